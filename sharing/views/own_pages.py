"""The signed-in user's "My parts" and inbox pages."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.models.settings import Tier
from accounts.plumbing import mail
from accounts.site_settings import configuration
from accounts.web.pages import action, page
from accounts.web.pagination import page_of
from datasets.access import masking
from datasets.files import downloads
from datasets.models import Part
from sharing.audience import access
from sharing.content import personal
from sharing.models import Bookmark, Notification, SavedView

MOST_RECENT, MOST_FAVOURITES = 10, 100


@page()
def mine(request: HttpRequest, actor: Actor) -> HttpResponse:
    def marked(kind: Bookmark.Kind, most: int) -> list[Part]:
        newest = personal.bookmarks(actor, kind).order_by("-touched_at")[:most]
        return [bookmark.part for bookmark in masking.attach_parts(actor, newest)]

    given = access.shares_of(actor, perms.PARTS_OWN_READ).values("part_id")
    shared = page_of(request, visible(actor, Part).filter(pk__in=given), newest_first=True)
    groups = {
        "Favourites": marked(Bookmark.Kind.FAVOURITE, MOST_FAVOURITES),
        "Recently viewed": marked(Bookmark.Kind.RECENT, MOST_RECENT),
        "Shared with you": shared.rows,
    }
    thumbnails = downloads.thumbnails(actor, [part for parts in groups.values() for part in parts])
    context = {
        "groups": [
            (name, [(p, thumbnails.get(p.pk)) for p in parts])
            for name, parts in groups.items()
            if parts
        ],
        "views": visible(actor, SavedView).filter(form=None).order_by("name")[:100],
        "page": shared,
    }
    return render(request, "sharing/mine.html", context)


@page()
def inbox(request: HttpRequest, actor: Actor) -> HttpResponse:
    context = {
        "page": page_of(request, visible(actor, Notification), newest_first=True),
        "activity": personal.activity(30),
        "can_mail": mail.is_configured(),
        "by_mail": configuration.value_of(personal.BY_MAIL, actor),
    }
    return render(request, "sharing/inbox.html", context)


@action()
def update_inbox(request: HttpRequest, actor: Actor) -> HttpResponse:
    if "by_mail" in request.POST:
        wanted = request.POST["by_mail"] == "yes"
        configuration.set_value(
            actor=actor, name=personal.BY_MAIL.name, value=wanted, tier=Tier.USER_IN_TENANT
        )
    else:
        personal.mark_all_read(actor=actor)
    return redirect("inbox")
