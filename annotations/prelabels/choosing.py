"""Chooses the model that pre-labels a project."""

from django.db import transaction

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.plumbing import locks
from accounts.rls import call
from annotations.models import InferenceRun, PreLabelModel
from annotations.prelabels import inference, training
from datasets.models import Project, Status


@transaction.atomic
def choose_model(*, actor: Actor, project: Project, name: str) -> InferenceRun | None:
    """Puts a model in use or, with no name, whichever is newest. Returns its run on the queue."""
    actor.require(perms.TRAINING_TEAM_START, project.workspace_id, project.pk)
    locks.hold(f"models {project.pk}")
    chosen = training.find_model(actor, project, name) if name else None
    if chosen and not chosen.outside:
        training.find_runnable(actor, project, name)
    old = call("choose_model", project.pk, chosen and chosen.pk)
    project.refresh_from_db(fields=["pre_label_model", "pre_labelling"])
    audit.record(
        actor, "model.chosen", project, old=old, new=name, pre_labelling=project.pre_labelling
    )
    model = training.in_use(actor, project)
    return pre_label_waiting(actor, model) if model and training.can_run(actor, model) else None


def pre_label_waiting(actor: Actor, model: PreLabelModel) -> InferenceRun:
    """An outside model's run also covers the parts that are held back until it labels them."""
    filters = {} if model.outside else {"annotation_status": Status.PRE_LABELED.value}
    return inference.start_inference(
        actor=actor, project=model.project, model=model.name, filters=filters
    )
