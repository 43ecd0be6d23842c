"""The comments, guidelines and share drawers beside the viewer, and their forms' handlers."""

from datetime import timedelta
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone

from accounts.access.actor import Actor
from accounts.access.mirror import allowed, find, visible
from accounts.errors import Invalid, NotFound
from accounts.plumbing import links
from accounts.site_settings import configuration
from accounts.views.signin import destination
from accounts.web.pages import action, page, reporting
from datasets.catalogue import parts
from datasets.models import Part
from datasets.views.part_page import Panel
from datasets.views.viewer import Drawer
from sharing.audience import access, share_links, shares
from sharing.content import comments, guidelines, personal, photos, pictures
from sharing.models import Bookmark, Comment, GuidelinePicture, Link, PartShare, Photo, Thread

FAVOURITE = Bookmark.Kind.FAVOURITE


def favourite_panel(request: HttpRequest, actor: Actor, part: Part) -> Panel:
    personal.mark(actor=actor, part=part, kind=Bookmark.Kind.RECENT)
    is_favourite = personal.bookmarks(actor, FAVOURITE).filter(part=part).exists()
    return Panel("sharing/favourite.html", {"is_favourite": is_favourite})


def comments_drawer(actor: Actor, part: Part) -> Drawer:
    threads = list(comments.threads_on(actor, part).order_by("id"))
    taken = [
        {"id": photo.pk, "deletable": allowed(actor, "delete", photo), **photos.urls_of(photo)}
        for photo in visible(actor, Photo).filter(part=part).order_by("id")
    ]
    context = {
        "threads": threads,
        "photos": taken,
        "can_add": access.can_access_part(actor, part, "comment"),
    }
    count = len(threads) + len(taken)
    return Drawer(
        "talk", f"Comments ({count})" if count else "Comments", "sharing/comments.html", context
    )


def guidelines_drawer(actor: Actor, part: Part) -> Drawer | None:
    pages = [
        (each.title, guidelines.as_html(each))
        for each in guidelines.in_force(actor, part.workspace_id, part.project_id)
    ]
    return (
        Drawer("guidelines", "Guidelines", "sharing/guidelines.html", {"pages": pages})
        if pages
        else None
    )


@page()
def guideline_picture(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    return HttpResponse(find(actor, GuidelinePicture, pk=id).jpeg, content_type="image/jpeg")


def share_drawer(actor: Actor, part: Part) -> Drawer | None:
    if not allowed(actor, "update", part):
        return None
    context = {
        "shares": visible(actor, PartShare).filter(part=part).order_by("email"),
        "links": share_links.active(actor).filter(part=part).order_by("id"),
        "levels": PartShare.Level.choices,
        "may_be_public": configuration.value_of(parts.ALLOW_PUBLIC, actor),
        "public_url": links.link_to("public", part.pk),
    }
    return Drawer("share", "Share", "sharing/share.html", context)


def _back(request: HttpRequest, part_id: UUID | None, drawer: str) -> HttpResponse:
    part_page = reverse("part", args=[part_id]) if part_id else ""
    return redirect(f"{destination(request, part_page)}#{drawer}")


@action()
def favourite(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part = find(actor, Part, pk=id)
    (personal.mark if request.POST.get("keep") else personal.unmark)(
        actor=actor, part=part, kind=FAVOURITE
    )
    return redirect(part)


@action()
def start_thread(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part, form = find(actor, Part, pk=id), request.POST
    named = form.get("participants", "").replace(",", " ").split()
    with reporting(request):
        try:
            faces = [int(face) for face in form.get("faces", "").split(",") if face]
        except ValueError as error:
            raise Invalid("Faces are given by their numbers.") from error
        participants = named if named or form.get("limited") else None
        comments.start_thread(
            actor=actor,
            part=part,
            body=form.get("body", ""),
            faces=faces,
            participants=participants,
        )
    return _back(request, id, "talk")


@action()
def reply(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    thread = find(actor, Thread, pk=id)
    with reporting(request):
        comments.reply(actor=actor, thread=thread, body=request.POST.get("body", ""))
    return _back(request, thread.part_id, "talk")


@action()
def attach_photo(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part, file = find(actor, Part, pk=id), request.FILES.get("photo")
    with reporting(request):
        photos.attach_photo(
            actor=actor, part=part, content=file.read(pictures.LARGEST_FILE + 1) if file else b""
        )
    return _back(request, id, "talk")


@action()
def delete_photo(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    photo = find(actor, Photo, pk=id)
    photos.delete_photo(actor=actor, photo=photo)
    return _back(request, photo.part_id, "talk")


@action()
def share(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part, form = find(actor, Part, pk=id), request.POST
    with reporting(request, "", NotFound):
        shares.share_part(
            actor=actor, part=part, email=form.get("email", ""), level=form.get("level", "")
        )
    return _back(request, id, "share")


@action()
def unshare(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    found = find(actor, PartShare, pk=id)
    shares.unshare(actor=actor, share=found)
    return _back(request, found.part_id, "share")


@action()
def set_visibility(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    with reporting(request):
        parts.edit_part(
            actor=actor, part=find(actor, Part, pk=id), visibility=request.POST.get("visibility")
        )
    return _back(request, id, "share")


class LinkForm(forms.Form):
    days = forms.IntegerField(min_value=1, max_value=365)
    allow_download = forms.BooleanField(required=False)


@action()
def create_link(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part, form = find(actor, Part, pk=id), LinkForm(request.POST)
    if not form.is_valid():
        raise Invalid("A link lasts from 1 to 365 days.")
    link, url = share_links.create_link(
        actor=actor,
        target=part,
        allow_download=form.cleaned_data["allow_download"],
        expires_at=timezone.now() + timedelta(days=form.cleaned_data["days"]),
    )
    return render(request, "sharing/new_link.html", {"part": part, "link": link, "url": url})


@action()
def revoke_link(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    link = find(actor, Link, pk=id)
    share_links.revoke_link(actor=actor, link=link)
    messages.success(request, "The link no longer works.")
    return _back(request, link.part_id, "share")


@action()
def edit_comment(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    comment = find(actor, Comment, pk=id)
    with reporting(request):
        comments.edit_comment(actor=actor, comment=comment, body=request.POST.get("body", ""))
    return _back(request, comment.part_id, "talk")
