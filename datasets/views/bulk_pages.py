"""The pages that follow a choice on `/parts`: what it would do, and then how it went."""

from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.urls import reverse

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import allowed, find
from accounts.errors import Conflict, Invalid
from accounts.web import sent_forms
from accounts.web.pages import action, page, reporting
from accounts.web.pagination import page_of
from datasets.bulk import changes
from datasets.bulk.actions import find_action
from datasets.bulk.requests import BulkRequest
from datasets.catalogue.projects import find_project
from datasets.models import BulkChange
from datasets.models.bulk_changes import CHANGING_PARTS
from datasets.views.part_list import filters_in
from datasets.vocabulary import tagging


@action(*CHANGING_PARTS)
def change_parts(request: HttpRequest, actor: Actor) -> HttpResponse:
    """Shows what the change would do. Posted again with `expect`, the count shown, it starts."""
    form, listing = request.POST, QueryDict(request.POST.get("listing", ""))
    project = find_project(actor, form.get("project", ""))
    back = reverse("parts", query={**dict(listing.lists()), "project": project.slug})
    try:
        asked, problem = BulkRequest.parse(_as_request(form, listing)), ""
        if asked.expect is not None:
            try:
                change = changes.start(actor=actor, project=project, request=asked)
            except Conflict as refusal:
                problem = refusal.message
            else:
                return _report(request, change, back)
        preview = changes.preview(actor=actor, project=project, request=asked)
    except (Invalid, Conflict) as refusal:
        messages.error(request, refusal.message)
        return redirect(back)
    sent_forms.changed_nothing(request)
    context = {
        "project": project,
        "preview": preview,
        "problem": problem,
        "action": asked.action,
        "filters": [
            (name.replace("_", " "), ", ".join(value) if isinstance(value, list) else value)
            for name, value in asked.filters.items()
        ],
        "back": back,
        "fields": [
            (name, value)
            for name, values in form.lists()
            for value in values
            if name not in {"expect", "csrfmiddlewaretoken", "drawn_in", sent_forms.FIELD}
        ],
    }
    return render(request, "datasets/bulk_preview.html", context)


def _as_request(form: QueryDict, listing: QueryDict) -> dict[str, Any]:
    chosen = find_action(form.get("action", ""))
    given: dict[str, Any] = {name: form[name] for name in (*chosen.takes, "expect") if name in form}
    if chosen.name == "tag":
        given["tags"] = tagging.parse([form.get("tags", "")])
        given["remove_tags"] = form.get("remove_tags", "").replace(",", " ").split()
    if form.get("all"):
        return {**given, "action": chosen.name, "all": True, "filters": filters_in(listing)}
    if not form.getlist("ids"):
        raise Invalid("Tick some parts first, or take all that match.")
    return {**given, "action": chosen.name, "ids": form.getlist("ids")}


def _report(request: HttpRequest, change: BulkChange, back: str) -> HttpResponse:
    """Goes straight back to the list, unless there is progress to watch or a reason to read."""
    if change.is_running or change.changed + change.unchanged < max(change.count, 1):
        return redirect(change)
    already = f", and {change.unchanged:,} already so" if change.unchanged else ""
    messages.success(request, f"{change.description}: {change.changed:,} done{already}.")
    return redirect(back)


@page(perms.PARTS_TEAM_READ)
def bulk_change(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    change = find(actor, BulkChange, pk=id)
    reasons = changes.reasons(actor, change)
    context = {
        "change": change,
        "busy": change.is_running,
        "reasons": reasons,
        "left_out": sum(each.count for each in reasons),
        "page": page_of(request, changes.left_out(actor, change)),
        "can_cancel": allowed(actor, "update", change),
    }
    return render(request, "datasets/bulk_change.html", context)


@action(*CHANGING_PARTS, perms.WORKSPACES_TEAM_MANAGE)
def cancel(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    change = find(actor, BulkChange, pk=id)
    with reporting(request):
        changes.cancel(actor=actor, change=change)
    return redirect(change)
