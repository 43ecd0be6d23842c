from typing import Any
from uuid import UUID

from django import forms
from django.db import transaction
from django.db.models import OuterRef, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import allowed, find, rules_for, visible
from accounts.web.pages import action, form_page, page, reporting
from accounts.web.pagination import Page, first_page, page_of, tally, uuid_from
from datasets.arrays import requests as arrays
from datasets.models import ArrayFile, Part, Pin, Project, Snapshot, SnapshotItem
from datasets.models.blobs import ARRAY_KINDS
from datasets.versioning import diffs, snapshots
from datasets.views.charts import bars
from datasets.views.deleting import deletion_page
from datasets.views.project_choice import project_of_page


class SnapshotForm(forms.Form):
    project = forms.ModelChoiceField[Project](None, to_field_name="slug", empty_label=None)
    name = forms.CharField(max_length=100, help_text="Such as v001. It can't be changed.")
    description = forms.CharField(max_length=500, required=False)
    pin = forms.CharField(
        label="Move this pin to it", max_length=100, required=False, help_text="Such as production."
    )
    split = forms.CharField(label="Only this split", max_length=40, required=False)
    tag = forms.CharField(
        label="Only with this tag",
        max_length=300,
        required=False,
        help_text="key=value, or key for any value.",
    )
    listed = forms.CharField(
        label="Exactly these parts",
        required=False,
        widget=forms.Textarea({"rows": 3}),
        help_text="One part id on each line.",
    )

    def __init__(self, data: Any, projects: QuerySet[Project]) -> None:
        super().__init__(data)
        self.fields["project"].queryset = projects  # type: ignore[attr-defined]


@page(perms.SNAPSHOTS_TEAM_READ)
def snapshot_list(request: HttpRequest, actor: Actor) -> HttpResponse:
    rows = visible(actor, Snapshot).select_related("project").prefetch_related("pins")
    context = {
        "page": page_of(request, rows, newest_first=True),
        "pin_names": visible(actor, Pin).order_by("name").values_list("name", flat=True).distinct(),
    }
    return render(request, "datasets/snapshot_list.html", context)


@page(perms.SNAPSHOTS_TEAM_CREATE, methods=("GET", "HEAD", "POST"))
def new_snapshot(request: HttpRequest, actor: Actor) -> HttpResponse:
    may_create = rules_for(Project).where(actor, perms.SNAPSHOTS_TEAM_CREATE)
    projects = visible(actor, Project).filter(may_create)
    form = SnapshotForm(request.POST or None, projects)
    form.initial["project"] = project_of_page(request, actor, projects)

    @transaction.atomic
    def freeze(*, pin: str, split: str, tag: str, listed: str, **values: Any) -> HttpResponse:
        values["part_ids"] = [line.strip() for line in listed.splitlines() if line.strip()] or None
        filters = ({"split": split} if split else {}) | ({"tag": [tag]} if tag else {})
        snapshot = snapshots.create_snapshot(actor=actor, filters=filters, **values)
        if pin:
            snapshots.set_pin(actor=actor, snapshot=snapshot, name=pin)
        return redirect("snapshot", snapshot.pk)

    return form_page(request, "datasets/snapshot_form.html", form, freeze)


@action(perms.SNAPSHOTS_TEAM_CREATE)
def move_pin(request: HttpRequest, actor: Actor) -> HttpResponse:
    snapshot = find(actor, Snapshot, pk=uuid_from(request.POST, "snapshot"))
    name = request.POST.get("name", "").strip()
    with reporting(request, f"The pin {name[:100]} of {snapshot.project} now names {snapshot}."):
        snapshots.set_pin(actor=actor, snapshot=snapshot, name=name)
    return redirect("snapshots")


@page(perms.SNAPSHOTS_TEAM_READ)
def snapshot_page(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    snapshot = find(actor, Snapshot, pk=id)
    others = visible(actor, Snapshot).filter(project_id=snapshot.project_id).exclude(pk=id)
    splits = {name or "none": count for name, count in snapshot.summary["splits"].items()}
    context: dict[str, Any] = {
        "snapshot": snapshot,
        "classes": bars(snapshot.summary["classes"]),
        "splits": bars(splits),
        "uses": [use for more in snapshots.USES for use in more(actor, snapshot)],
        "can_delete": allowed(actor, "delete", snapshot),
        "arrays": (made := arrays.progress(actor, snapshots.items(actor, snapshot), ARRAY_KINDS)),
        "arrays_done": made["ready"] + made["failed"],
        "unconverted": _unconverted(actor, snapshot) if made["failed"] else [],
        "others": others.order_by("-id").only("name"),
    }
    first = snapshots.items(actor, snapshot).defer("labels", "instances", "tags").order_by("id")
    context |= _listed(actor, first_page(first, is_first=True))
    chosen = uuid_from(request.GET, "against")
    old = (
        find(actor, Snapshot, pk=chosen)
        if chosen
        else others.filter(id__lt=id).order_by("id").last()
    )
    if old:
        differing = diffs.differing(actor, old, snapshot)
        shown = page_of(request, differing)
        changes = diffs.explain(actor, old, shown.rows, snapshot)
        context |= {"old": old, "page": shown, "changes": changes, "count": tally(differing)}
        context["class_changes"] = diffs.class_changes(old, snapshot)
    return render(request, "datasets/snapshot.html", context)


@page(perms.SNAPSHOTS_TEAM_CREATE, methods=("GET", "HEAD", "POST"))
def delete_snapshot(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    snapshot = find(actor, Snapshot, pk=id)
    return deletion_page(
        request,
        snapshot,
        snapshots.uses_of(actor, snapshot),
        lambda: snapshots.delete_snapshot(actor=actor, snapshot=snapshot),
        back=reverse("snapshot", args=[id]),
        afterwards="snapshots",
    )


@page(perms.SNAPSHOTS_TEAM_READ)
def snapshot_parts(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    snapshot, search = find(actor, Snapshot, pk=id), request.GET.get("q", "").strip()
    rows = snapshots.items(actor, snapshot).filter(name__icontains=search)
    shown = page_of(request, rows.defer("labels", "instances", "tags"))
    return render(
        request,
        "datasets/snapshot_parts.html",
        {"snapshot": snapshot, "search": search, **_listed(actor, shown)},
    )


@page(perms.SNAPSHOTS_TEAM_READ, methods=("GET",))
def download(request: HttpRequest, actor: Actor, id: UUID) -> Any:
    kinds = [kind for kind in ARRAY_KINDS if kind in request.GET.getlist("with")]
    return snapshots.as_zip(actor, find(actor, Snapshot, pk=id), kinds)


@action(perms.SNAPSHOTS_TEAM_READ)
def make_arrays(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    snapshot = find(actor, Snapshot, pk=id)
    rows = snapshots.items(actor, snapshot)
    arrays.request_arrays(actor=actor, project=snapshot.project, rows=rows, kinds=ARRAY_KINDS)
    return redirect("snapshot", id)


def _unconverted(actor: Actor, snapshot: Snapshot) -> list[tuple[str, str]]:
    """The first parts that lack a graph or a mesh, each with the cause."""
    failures = visible(actor, ArrayFile).filter(blob=OuterRef("blob")).exclude(error="")
    rows = snapshots.items(actor, snapshot).annotate(why=Subquery(failures.values("error")[:1]))
    return list(rows.filter(why__isnull=False).order_by("name").values_list("name", "why")[:10])


def _listed(actor: Actor, shown: Page[SnapshotItem]) -> dict[str, Any]:
    origins = visible(actor, Part).filter(pk__in=[item.origin_id for item in shown.rows])
    return {"items": shown, "live": set(origins.values_list("pk", flat=True))}
