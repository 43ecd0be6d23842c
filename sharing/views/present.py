"""Shows a saved view full screen, with no navigation. A confined guest sees only these pages."""

from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from accounts.access.actor import Actor
from accounts.access.mirror import find, visible
from accounts.errors import NotFound
from accounts.rls import call_for_rows
from accounts.web.pages import page
from accounts.web.pagination import page_of
from datasets.files import downloads
from datasets.models import CanonicalLabels, Part
from datasets.views.viewer import viewer_data
from sharing.audience import access
from sharing.models import IntakeForm, SavedView
from sharing.views.order_pages import OrderForm


@page()
def present(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    view = visible(actor, SavedView).filter(pk=id).first()
    if view is None and id == actor.confined_to:
        # A confined guest is redirected here from every other page, so even when their view has
        # been deleted, this page must offer a way to sign out.
        return render(
            request,
            "sharing/present.html",
            {"view": "This view is no longer available"},
            status=404,
        )
    if view is None:
        raise NotFound("There is no such view, or you can't see it.")
    if view.form_id:
        form = OrderForm(
            initial={"client_name": actor.person.name, "client_email": actor.person.email}
        )
        context = {"view": view, "intake": find(actor, IntakeForm, pk=view.form_id), "form": form}
        return render(request, "sharing/present.html", context)
    search = request.GET.get("q", "").strip()
    parts = visible(actor, Part).filter(access.in_view(view), face_count__isnull=False)
    shown = page_of(request, parts.filter(name__icontains=search))
    thumbnails = downloads.thumbnails(actor, shown.rows)
    rows = [(part, thumbnails.get(part.pk)) for part in shown.rows]
    shared = call_for_rows("sharer_of_callers_view") if actor.confined_to else []
    listed = {"view": view, "page": shown, "rows": rows, "search": search, "shared": shared}
    return render(request, "sharing/present.html", listed)


@page()
def present_part(request: HttpRequest, actor: Actor, id: UUID, part_id: UUID) -> HttpResponse:
    view = find(actor, SavedView, pk=id)
    part = visible(actor, Part).filter(access.in_view(view), pk=part_id).first()
    if part is None:
        raise NotFound("The view has no such part.")
    approved = visible(actor, CanonicalLabels).filter(pk__in=[part.canonical_id]).first()
    context = {
        "part": part,
        "viewer": part.face_count and viewer_data(actor, part, approved),
        "back": view.get_absolute_url(),
        "caption": "Labels" if approved else "No labels yet",
    }
    return render(request, "sharing/exhibit.html", context)
