from typing import Any
from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find, visible
from accounts.web.pages import page
from accounts.web.pagination import page_of, tally, uuid_from
from datasets.models import Snapshot
from datasets.versioning import diffs
from datasets.views.charts import bars


@page(perms.SNAPSHOTS_TEAM_READ)
def snapshot_list(request: HttpRequest, actor: Actor) -> HttpResponse:
    rows = visible(actor, Snapshot).select_related("project").prefetch_related("pins")
    context = {"page": page_of(request, rows, newest_first=True)}
    return render(request, "datasets/snapshot_list.html", context)


@page(perms.SNAPSHOTS_TEAM_READ)
def snapshot_page(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    snapshot = find(actor, Snapshot, pk=id)
    others = visible(actor, Snapshot).filter(project_id=snapshot.project_id).exclude(pk=id)
    splits = {name or "none": count for name, count in snapshot.summary["splits"].items()}
    context: dict[str, Any] = {
        "snapshot": snapshot,
        "classes": bars(snapshot.summary["classes"]),
        "splits": bars(splits),
        "others": others.order_by("-id").only("name"),
    }
    chosen = uuid_from(request.GET, "against")
    old = (
        find(actor, Snapshot, pk=chosen)
        if chosen
        else others.filter(id__lt=id).order_by("id").last()
    )
    if old:
        differing = diffs.differing(actor, old, snapshot)
        shown = page_of(request, differing)
        changes = diffs.explain(actor, old, shown.rows)
        context |= {"old": old, "page": shown, "changes": changes, "count": tally(differing)}
    return render(request, "datasets/snapshot.html", context)
