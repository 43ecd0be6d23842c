"""Starts inference runs, and stores models' pre-labels. `runners.inference` does a run's work."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.db import transaction
from django.db.models import OuterRef, QuerySet
from psycopg.types.json import Jsonb

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import exists, require, visible
from accounts.errors import Conflict, Invalid
from accounts.rls import call
from annotations.models import InferenceRun, Outcome, PreLabelModel, PushedLabels
from annotations.prelabels import training
from annotations.prelabels.runs import started_in
from annotations.workflow import labelling
from datasets.catalogue.filters import filter_parts, parts_of
from datasets.catalogue.projects import find_project
from datasets.models import Part, Project, Status
from datasets.vocabulary.labels import Classes, Instances, clean_instances, require_complete

_ONLY_FOR_SUBMISSIONS = ("revision", "submission_revision", "part_fields", "instance_fields")


@transaction.atomic
def start_inference(
    *, actor: Actor, project: Project, model: str = "", filters: Mapping[str, Any] | None = None
) -> InferenceRun:
    """Queues a run that pre-labels waiting parts and checks approved parts for likely mistakes."""
    run = InferenceRun(filters=dict(filters or {}), **started_in(project, actor))
    require(actor, "create", run)
    actor.require(perms.PARTS_TEAM_READ, project.workspace_id, project.pk)
    run.model = training.find_runnable(actor, project, model)
    # Building the query refuses a bad filter now, and not in the worker.
    parts_for(actor, run)
    run.save(force_insert=True)
    audit.record(actor, "inference.started", run, model=run.model.name, filters=run.filters)
    return run


def parts_for(actor: Actor, run: InferenceRun) -> QuerySet[Part]:
    read = parts_of(actor, run.project).filter(face_count__gt=0, error="")
    if run.model.outside:
        pushed = visible(actor, PushedLabels).filter(model_id=run.model_id)
        read = read.filter(
            exists(pushed.filter(part=OuterRef("pk"), blob_hash=OuterRef("blob_hash")))
        )
    return filter_parts(read, {"held": False, **run.filters}, actor)


@transaction.atomic
def post_pre_labels(
    *,
    actor: Actor,
    part: Part,
    labels: Mapping[str, str],
    confidences: Mapping[str, float] | None = None,
    instances: Instances = (),
    model: str = "",
    blob_hash: str | None = None,
) -> Outcome:
    """Stores an outside model's pre-labels. A part that was waiting for them joins the queue."""
    actor.require(perms.INFERENCE_TEAM_RUN, part.workspace_id, part.project_id)
    if not part.face_count:
        raise Conflict(part.error or "The part's file has not been read yet.")
    numbers = require_complete(labelling.parse(part, labels, blob_hash))
    if confidences and confidences.keys() != labels.keys():
        raise Invalid("Give every face a confidence from 0 to 1, or give none.")
    outcome = write_pre_labels(
        actor,
        part,
        training.find_model(actor, find_project(actor, part.project_slug), model)
        if model
        else None,
        numbers,
        [confidences[str(face)] for face in range(len(numbers))] if confidences else None,
        clean_instances(instances, part.face_count),
    )
    if outcome == Outcome.SKIPPED:
        is_free = part.status in {Status.UNANNOTATED, Status.PRE_LABELED}
        cause = "has a person's labels" if is_free else f"is {part.status}"
        raise Conflict(part.error or f"The part {cause}, so it takes no pre-labels.")
    return outcome


def receive_pre_labels(*, actor: Actor, part: Part, **posted: Any) -> dict[str, Any]:
    """As `post_pre_labels`, with an answer that names the faces that were left without a label."""
    actor.require(perms.INFERENCE_TEAM_RUN, part.workspace_id, part.project_id)
    classes = Classes.of(part.label_set_id)
    classes.require_unchanged(posted.pop("class_numbers", {}))
    unused = [name for name in _ONLY_FOR_SUBMISSIONS if posted.pop(name, None) is not None]
    answer: dict[str, Any] = {"outcome": post_pre_labels(actor=actor, part=part, **posted)}
    if unused:
        answer["warning"] = (
            f"Pre-labels don't use these, so they were left out: {', '.join(unused)}."
        )
    numbers = classes.parse(posted["labels"], part.face_count)
    if faces := [face for face, number in enumerate(numbers) if number in classes.unusable]:
        names = ", ".join(sorted({posted["labels"][str(face)] for face in faces}))
        answer["retired_faces"] = faces
        warning = f"Faces of a retired class were left for a person to label: {names}."
        answer["warning"] = f"{warning} {answer.get('warning', '')}".strip()
    return answer


def write_pre_labels(
    actor: Actor,
    part: Part,
    model: PreLabelModel | None,
    labels: Sequence[int],
    confidences: Sequence[float] | None,
    instances: Instances = (),
) -> Outcome:
    given = (part.blob_hash, model and model.pk, labels, confidences or None, Jsonb(instances))
    outcome = Outcome(call("post_pre_labels", part.pk, *given))
    if outcome == Outcome.PRE_LABELLED:
        audit.record(actor, "part.pre_labelled", part, model=model and model.name)
    return outcome
