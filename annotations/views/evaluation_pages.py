"""Pushing a model's predictions, looking at its mistakes, and comparing it with another."""

from collections import defaultdict
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.core.files.uploadedfile import UploadedFile
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find, visible
from accounts.errors import Conflict, Invalid, NotFound
from accounts.web.pages import action, form_page, page, reporting
from accounts.web.pagination import first_page, tally, uuid_from
from annotations.evaluating import comparing, evaluations, pushing
from annotations.models import Evaluation, PreLabelModel, ScoredPart
from annotations.views.model_pages import SnapshotChoice
from annotations.workflow import queue
from datasets.files import downloads
from datasets.models import Part, Project, Snapshot, SnapshotItem, Status
from datasets.views.project_choice import project_of_page
from datasets.views.viewer import drawers, viewer_data


class _PredictionsForm(forms.Form):
    project = forms.ModelChoiceField[Project](None, to_field_name="slug", empty_label=None)
    name = forms.CharField(label="Model", max_length=100, help_text="A new name adds a model.")
    snapshot = SnapshotChoice(
        None, label="Score on", required=False, empty_label="Nothing: these parts are waiting"
    )
    file = forms.FileField(help_text="JSON lines of part_id and labels. Up to 10 MB, or gzipped.")

    def __init__(self, actor: Actor, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        snapshots = visible(actor, Snapshot).select_related("project").order_by("-id")
        self.fields["project"].queryset = visible(actor, Project)  # type: ignore[attr-defined]
        self.fields["snapshot"].queryset = snapshots  # type: ignore[attr-defined]


@page(perms.INFERENCE_TEAM_RUN, methods=("GET", "HEAD", "POST"))
def push(request: HttpRequest, actor: Actor) -> HttpResponse:
    def store(
        project: Project, name: str, snapshot: Snapshot | None, file: UploadedFile
    ) -> HttpResponse:
        if snapshot and snapshot.project_id != project.pk:
            raise Invalid(f"snapshot: {snapshot} is not a snapshot of {project}.")
        pushed = pushing.push_predictions(
            actor=actor, project=project, name=name, snapshot=snapshot, content=file.read()
        )
        if count := pushed.unscored:
            then = "are pre-labelling" if pushed.run else "can pre-label"
            text = (
                f"The predictions for {count:,} unscored part{pluralize(count)} {then} the queue."
            )
            messages.success(request, text)
        return redirect(pushed.evaluation or pushed.model)

    initial: dict[str, Any] = {**request.GET.dict(), "project": project_of_page(request, actor)}
    snapshots = visible(actor, Snapshot).order_by("-id")
    if chosen := uuid_from(request.GET, "snapshot"):
        initial["project"] = find(actor, Snapshot, pk=chosen).project
    else:
        initial["snapshot"] = snapshots.filter(project=initial["project"]).first()
    form = _PredictionsForm(actor, request.POST or None, request.FILES or None, initial=initial)
    return form_page(request, "annotations/push_predictions.html", form, store)


@page(perms.TRAINING_TEAM_READ)
def scored_parts(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    """The parts with a wrong face, worst first, or those in one cell of the confusion matrix."""
    evaluation = find(actor, Evaluation, pk=id)
    classes, confused = evaluations.classes_of(evaluation.snapshot), None
    true, predicted = request.GET.get("true"), request.GET.get("predicted")
    if true and predicted:
        confused = classes.number(true), classes.number(predicted)
    rows = every = evaluations.worst_parts(actor, evaluation, confused)
    if after := uuid_from(request.GET, "after"):
        accuracy = find(actor, ScoredPart, pk=after).accuracy
        rows = rows.filter(Q(accuracy__gt=accuracy) | Q(accuracy=accuracy, id__gt=after))
    context = {
        "evaluation": evaluation,
        "confused": confused and (true, predicted),
        "count": tally(every),
        "page": first_page(rows, is_first=after is None),
    }
    return render(request, "annotations/scored_parts.html", context)


@page(perms.TRAINING_TEAM_READ)
def scored_part(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    """Draws the part as its snapshot has it, and marks the faces where the model differs."""
    scored = find(actor, ScoredPart, pk=id)
    snapshot = scored.evaluation.snapshot
    item = find(actor, SnapshotItem, snapshot=snapshot, name=scored.name)
    classes = evaluations.classes_of(snapshot)
    item.labels = classes.current(item.labels or [])
    differences = defaultdict(list)
    for face, (true, given) in enumerate(zip(item.labels, scored.labels, strict=True)):
        if true != given:
            differences[classes.names[true], classes.names[given]].append(face)
    live = _live_part(actor, item)
    frozen = _as_part(item, snapshot.project)
    viewer = viewer_data(actor, frozen, item, classes=classes.all, secondOpinion=scored.labels)
    following = evaluations.worst_parts(actor, scored.evaluation).filter(
        Q(accuracy__gt=scored.accuracy) | Q(accuracy=scored.accuracy, id__gt=scored.pk)
    )
    context = {
        "part": live or frozen,
        "scored": scored,
        "live": live,
        "is_relabelled": live and live.canonical and live.canonical.labels != item.labels,
        "can_send_back": live
        and live.status == Status.APPROVED
        and actor.can(perms.PARTS_TEAM_UPDATE, live.workspace_id, live.project_id),
        "differences": sorted(differences.items(), key=lambda each: -len(each[1])),
        "following": following.first(),
        "caption": f"Labels in {snapshot}",
        "viewer": viewer,
        "geometry": downloads.frozen_geometry(actor, item),
        "drawers": drawers(actor, live) if live else [],
    }
    return render(request, "annotations/scored_part.html", context)


@action(perms.PARTS_TEAM_UPDATE)
def send_back(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    scored = find(actor, ScoredPart, pk=id)
    item = find(actor, SnapshotItem, snapshot_id=scored.evaluation.snapshot_id, name=scored.name)
    with reporting(request, "Sent back to the queue. Its annotator starts from these labels."):
        part = _live_part(actor, item)
        if not part or part.status != Status.APPROVED:
            raise Conflict("The part is no longer approved with this file, so it was left alone.")
        queue.requeue(actor=actor, part=part)
    return redirect(scored)


@page(perms.TRAINING_TEAM_READ)
def compare(request: HttpRequest, actor: Actor) -> HttpResponse:
    new = find(actor, PreLabelModel, pk=uuid_from(request.GET, "new"))
    old = find(actor, PreLabelModel, pk=uuid_from(request.GET, "old"), project_id=new.project_id)
    chosen = uuid_from(request.GET, "snapshot")
    context: dict[str, Any] = {"old": old, "new": new}
    try:
        snapshot = find(actor, Snapshot, pk=chosen) if chosen else None
        context["compared"] = comparing.compare(actor, old, new, snapshot)
    except (Conflict, NotFound) as refusal:
        context["problem"] = refusal.message
    return render(request, "annotations/compare.html", context)


def _live_part(actor: Actor, item: SnapshotItem) -> Part | None:
    """The part that an item was copied from, if it still has the same file."""
    return visible(actor, Part).filter(pk=item.origin_id, blob_hash=item.blob_hash).first()


def _as_part(item: SnapshotItem, project: Project) -> Part:
    """An unsaved part with what the viewer needs to know of an item."""
    return Part(
        id=item.origin_id,
        workspace_id=item.workspace_id,
        project_slug=project.slug,
        label_set_id=project.label_set_id,
        name=item.name,
        blob_hash=item.blob_hash,
        face_count=item.face_count,
    )
