"""Assigns many parts, or sends them back to the queue, with the queue's own actions."""

from accounts import perms
from accounts.access.actor import Actor
from accounts.errors import Invalid
from annotations.bulk.listing import find_person
from annotations.workflow import queue
from datasets.bulk.actions import Action, Plan
from datasets.models import Project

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
    )


def _requeue(actor: Actor, project: Project) -> Plan:
    return Plan(
        "Send {} back to the queue",
        lambda parts: queue.requeue_parts(actor=actor, parts=parts),
    )


ASSIGNING = (perms.PARTS_TEAM_UPDATE,)
ACTIONS = (
    Action("assign", "Assign", ASSIGNING, _assign, ("annotator",), BATCH),
    Action("requeue", "Send back to the queue", ASSIGNING, _requeue, batch=BATCH),
)
