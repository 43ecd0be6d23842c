"""Assigns, unassigns or requeues many parts, with the queue's own actions."""

from collections.abc import Sequence
from uuid import UUID

from django.template.defaultfilters import pluralize

from accounts import perms
from accounts.access.actor import Actor
from accounts.errors import Invalid
from annotations.bulk.listing import find_person
from annotations.workflow import queue
from datasets.bulk.actions import Action, Plan
from datasets.catalogue.filters import parts_of
from datasets.models import Project, Status

BATCH = Action.batch


def _assign(actor: Actor, project: Project, annotator: str) -> Plan:
    # Without it, the actor can see neither the workspace's annotators nor what they hold.
    actor.require(perms.ANNOTATIONS_TEAM_READ, project.workspace_id, project.pk)
    person = find_person(actor, annotator)
    if not queue.annotators(actor, project.workspace_id, project.pk).filter(pk=person.pk).exists():
        raise Invalid(f"{person.email} is not an annotator in this workspace.")
    return Plan(
        f"Assign {{}} to {person.email}",
        lambda parts: queue.assign_parts(actor=actor, parts=parts, annotator_id=person.pk),
        lambda ids: _reopened(actor, project, ids),
    )


def _reopened(actor: Actor, project: Project, ids: Sequence[UUID]) -> str:
    count = parts_of(actor, project).filter(pk__in=ids, status=Status.APPROVED).count()
    if not count:
        return ""
    return (
        f"{count:,} approved part{pluralize(count)} would be reopened, and left out of new "
        "snapshots until approved again or unassigned."
    )


def _unassign(actor: Actor, project: Project) -> Plan:
    return Plan(
        "Unassign {}", lambda parts: queue.assign_parts(actor=actor, parts=parts, annotator_id=None)
    )


def _requeue(actor: Actor, project: Project) -> Plan:
    return Plan(
        "Send {} back to the queue",
        lambda parts: queue.requeue_parts(actor=actor, parts=parts),
    )


ASSIGNING = (perms.PARTS_TEAM_UPDATE,)
ACTIONS = (
    Action("assign", "Assign", ASSIGNING, _assign, ("annotator",), BATCH),
    Action("unassign", "Unassign", ASSIGNING, _unassign, batch=BATCH),
    Action("requeue", "Send back to the queue", ASSIGNING, _requeue, batch=BATCH),
)
