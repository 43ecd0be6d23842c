"""Starts training, registers outside models, and finds models. `runners.training` trains them."""

from collections.abc import Mapping
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from rest_framework import serializers

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require, visible
from accounts.errors import Conflict, Invalid, NotFound
from accounts.plumbing import locks
from accounts.plumbing.validation import insert
from annotations.models import PreLabelModel, PushedLabels, RunState, Training
from annotations.prelabels import rules
from annotations.prelabels.runs import started_in
from datasets.models import Project, Snapshot

DEFAULTS = {
    "max_iter": 50,
    "learning_rate": 0.2,
    "max_leaf_nodes": 15,
    "min_samples_leaf": 5,
    "l2_regularization": 1.0,
    "max_features": 0.3,
    "trees": 60,
    "generated_parts": 150,
    "max_parts": 5000,
    "seed": 0,
}


def _whole(least: int, most: int, help_text: str) -> serializers.IntegerField:
    return serializers.IntegerField(
        min_value=least, max_value=most, required=False, help_text=help_text
    )


def _number(least: float, most: float, help_text: str) -> serializers.FloatField:
    return serializers.FloatField(
        min_value=least, max_value=most, required=False, help_text=help_text
    )


class Parameters(serializers.Serializer[None]):
    max_iter = _whole(1, 1000, "Rounds of boosting, for finding features.")
    learning_rate = _number(0.001, 1, "How much each round counts.")
    max_leaf_nodes = _whole(2, 255, "Leaves in a boosted tree.")
    min_samples_leaf = _whole(1, 10_000, "Edges in a boosted leaf.")
    l2_regularization = _number(0, 1000, "Keeps leaves' values small.")
    max_features = _number(0.01, 1, "The share of features that a split looks at.")
    trees = _whole(1, 300, "Trees that vote on a class.")
    generated_parts = _whole(0, 250, "The most blocks to mix in, for MFCAD++'s classes.")
    max_parts = _whole(2, 100_000, "The most parts to train on, and to score on.")
    seed = _whole(0, 2**31 - 1, "For the split and the trees.")

    def to_internal_value(self, data: Any) -> Any:
        values = super().to_internal_value(data)
        if unknown := sorted(data.keys() - DEFAULTS.keys()):
            raise Invalid(f"There is no parameter {unknown[0][:60]!r}. Use: {', '.join(DEFAULTS)}.")
        # NaN passes the fields' `min_value` and `max_value` checks, so refuse it here.
        if any(value != value for value in values.values()):
            raise Invalid("A parameter must be a number.")
        return values


def models_of(actor: Actor, project: Project) -> QuerySet[PreLabelModel]:
    actor.require(perms.MODELS_TEAM_READ, project.workspace_id, project.pk)
    return visible(actor, PreLabelModel).filter(project=project).exclude(name=rules.MODEL_NAME)


def find_model(actor: Actor, project: Project, name: str) -> PreLabelModel:
    if model := models_of(actor, project).filter(name=name).first():
        return model
    raise NotFound(f"The project {project.slug} has no model {name[:100]}.")


def runnable(models: QuerySet[PreLabelModel]) -> QuerySet[PreLabelModel]:
    """The models that finished training here, newest first, with those held back at the end."""
    return models.filter(outside=False, state=RunState.SUCCEEDED).order_by("held_back", "-id")


def in_use(actor: Actor, project: Project) -> PreLabelModel | None:
    """The model that was chosen for the project, or else the newest that was trained here."""
    models = models_of(actor, project)
    chosen = models.filter(name=project.pre_label_model, state=RunState.SUCCEEDED)
    return chosen.first() or runnable(models).first()


def can_run(actor: Actor, model: PreLabelModel) -> bool:
    """An outside model's run gives the predictions that were pushed for it, so it needs some."""
    if model.outside:
        return visible(actor, PushedLabels).filter(model=model).exists()
    return model.state == RunState.SUCCEEDED


def find_runnable(actor: Actor, project: Project, name: str = "") -> PreLabelModel:
    """The runnable model called `name` or, with no name, the first of `runnable`."""
    if not name:
        if newest := runnable(models_of(actor, project)).first():
            return newest
        raise Conflict(f"The project {project.slug} has no trained model yet.")
    model = find_model(actor, project, name)
    if model.outside and not (name == project.pre_label_model or can_run(actor, model)):
        raise Conflict(
            f"{name} is an outside model. It runs elsewhere, and has pushed no predictions for "
            "waiting parts."
        )
    if model.state != RunState.SUCCEEDED:
        raise Conflict(f"{name} can't be run. Its training is in the state {model.state}.")
    return model


@transaction.atomic
def start_training(
    *, actor: Actor, snapshot: Snapshot, name: str = "", parameters: Mapping[str, Any] | None = None
) -> PreLabelModel:
    """Adds a model and queues its training. Validate `parameters` with `Parameters` first."""
    model = _add_model(actor, snapshot.project, name)
    if not snapshot.summary["classes"]:
        raise Invalid(f"The snapshot {snapshot.name} has no labels to learn from.")
    _add_training(actor, model, snapshot=snapshot, parameters=dict(parameters or {}))
    audit.record(actor, "training.started", model, snapshot=snapshot.name, parameters=parameters)
    return model


@transaction.atomic
def register_outside(
    *, actor: Actor, project: Project, name: str, metrics: Mapping[str, Any]
) -> PreLabelModel:
    model = _add_model(actor, project, name, outside=True, state=RunState.SUCCEEDED)
    _add_training(actor, model, metrics=metrics, percent=100)
    audit.record(actor, "model.registered", model)
    return model


def _add_model(actor: Actor, project: Project, name: str, **more: Any) -> PreLabelModel:
    model = PreLabelModel(tenant=actor.tenant, name=name, **started_in(project, actor), **more)
    require(actor, "create", model)
    locks.hold(f"models {project.pk}")
    taken = set(models_of(actor, project).values_list("name", flat=True))
    numbered = (f"model-{number}" for number in range(len(taken) + 1, 2 * len(taken) + 2))
    model.name = name or next(each for each in numbered if each not in taken)
    insert(model, taken=f"A model {model.name} already exists.")
    return model


def _add_training(actor: Actor, model: PreLabelModel, **columns: Any) -> None:
    training = Training(workspace_id=model.workspace_id, model=model, **columns)
    require(actor, "create", training)
    training.save(force_insert=True)
