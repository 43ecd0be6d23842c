"""Deletes models, and says which models rest on a snapshot or on some parts."""

from collections.abc import Collection
from uuid import UUID

from django.db import transaction
from django.db.models import Q
from django.template.defaultfilters import pluralize

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import find, require, visible
from accounts.plumbing import locks
from annotations.models import Annotation, Evaluation, InferenceRun, PreLabelModel, Training
from annotations.models.runs import UNFINISHED
from annotations.prelabels import training
from datasets.catalogue.uses import Use, require_unused
from datasets.erasing.choosing import snapshots_with
from datasets.models import Snapshot


def uses_of(actor: Actor, model: PreLabelModel) -> list[Use]:
    project, uses = model.project, []
    runs = visible(actor, InferenceRun).filter(model=model)
    if model.is_unfinished:
        uses.append(Use("It is being trained. Cancel that first.", True))
    if runs.filter(state__in=UNFINISHED).exists():
        uses.append(Use("It is being run. Cancel that run first.", True))
    if project.pre_label_model == model.name:
        uses.append(
            Use(f"The project {project.slug} names it to pre-label. Change that first.", True)
        )
    elif training.in_use(actor, project) == model:
        others = training.runnable(training.models_of(actor, project)).exclude(pk=model.pk)
        heir = others.first()
        then = f"{heir} takes its place" if heir else "no other model is left"
        uses.append(Use(f"It is the default model of the project {project.slug}, and {then}."))
    if count := visible(actor, Annotation).filter(model=model).count():
        uses.append(
            Use(f"Its pre-labels of {count:,} part{pluralize(count)} stay, and name no model.")
        )
    if count := runs.count():
        uses.append(Use(f"The results of its {count:,} run{pluralize(count)} go with it."))
    if scored := visible(actor, Evaluation).filter(model=model).order_by("id"):
        names = ", ".join(scored.values_list("snapshot__name", flat=True))
        uses.append(Use(f"Its scores on {names} go with it."))
    return uses


@transaction.atomic
def delete_model(*, actor: Actor, model: PreLabelModel) -> list[Use]:
    """Deletes a model and its file, and returns what used it."""
    locks.hold(f"models {model.project_id}")
    model = find(actor, PreLabelModel, pk=model.pk)
    # An unfinished model can't be deleted, and `require_unused` says why.
    require(actor, "update" if model.is_unfinished else "delete", model)
    require_unused(model, uses := uses_of(actor, model))
    audit.record(actor, "model.deleted", model)
    model.delete()
    return uses


def trained_on_snapshot(actor: Actor, snapshot: Snapshot) -> list[Use]:
    found = visible(actor, Training).filter(snapshot=snapshot).select_related("model")
    return [
        Use(
            f"The model {model} is being trained on it. Cancel that first."
            if model.is_unfinished
            else f"The model {model} was trained on it, and stays.",
            model.is_unfinished,
            model.name,
            model.get_absolute_url(),
        )
        for model in (each.model for each in found.order_by("id"))
    ]


def scored_on_snapshot(actor: Actor, snapshot: Snapshot) -> list[Use]:
    found = visible(actor, Evaluation).filter(snapshot=snapshot, model__outside=True)
    return [
        Use(
            f"The scores of the model {each.model} on it go with it.",
            name=each.model.name,
            url=each.get_absolute_url(),
        )
        for each in found.select_related("model").defer("figures").order_by("id")
    ]


def trained_on_parts(workspace_id: UUID, ids: Collection[UUID]) -> list[dict[str, str]]:
    had_them = Q(snapshot__in=snapshots_with(workspace_id, ids).values("pk"))
    had_them |= Q(deleted_snapshot_parts__overlap=list(ids))
    found = Training.objects.filter(had_them, workspace_id=workspace_id).order_by("id")
    rows = found.values_list(
        "model__project__slug", "model__name", "snapshot__name", "deleted_snapshot"
    )
    return [
        {"project": project, "name": name, "snapshot": snapshot or deleted}
        for project, name, snapshot, deleted in rows
    ]
