"""What runs of every kind share: the columns of a new run, and cancelling."""

from typing import Any

from django.db import transaction
from django.utils import timezone

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import rules_for
from accounts.errors import Conflict
from annotations.models import InferenceRun, PreLabelModel, RunState
from annotations.models.runs import UNFINISHED
from datasets.models import Project


def started_in(project: Project, actor: Actor) -> dict[str, Any]:
    """The columns that every new run has."""
    return {
        "workspace_id": project.workspace_id,
        "project": project,
        "author": actor.user,
        "agent": actor.agent,
    }


@transaction.atomic
def cancel(*, actor: Actor, run: PreLabelModel | InferenceRun) -> None:
    """Cancels a training or inference run.

    The worker stops at its next step, and the pre-labels that it has already written are kept.
    """
    kind: Any = type(run)
    actor.require(str(rules_for(kind).update), run.workspace_id, run.project_id)
    unfinished = kind.objects.filter(pk=run.pk, state__in=UNFINISHED)
    was_unfinished = unfinished.update(state=RunState.CANCELLED, ended_at=timezone.now())
    run.refresh_from_db()
    if not was_unfinished:
        raise Conflict(f"The run can't be cancelled, because it has ended: {run.state}.")
    audit.record(
        actor, "training.cancelled" if kind is PreLabelModel else "inference.cancelled", run
    )
