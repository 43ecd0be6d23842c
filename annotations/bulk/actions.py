"""Assigns many parts, or sends them back to the queue, with the queue's own actions."""

from collections.abc import Callable, Sequence

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.errors import Conflict, Invalid, NotFound
from annotations.bulk.listing import find_person
from annotations.models import Assignment
from annotations.models.assignments import State
from annotations.workflow import queue
from datasets.bulk.actions import Action, Plan
from datasets.catalogue.outcomes import Outcome
from datasets.models import Part, Project

# Each part takes a savepoint, and PostgreSQL slows every session down past 64 in a transaction.
BATCH = 50


def _one_by_one(parts: Sequence[Part], change: Callable[[Part], bool]) -> Outcome:
    outcome = Outcome()
    for part in parts:
        try:
            if change(part):
                outcome.changed.add(part.pk)
        except (Conflict, NotFound) as refusal:
            outcome.left_out[part.pk] = refusal
    return outcome


def _assign(actor: Actor, project: Project, annotator: str) -> Plan:
    # Without it, the actor can see neither the workspace's annotators nor what they hold.
    actor.require(perms.ANNOTATIONS_TEAM_READ, project.workspace_id)
    person = find_person(actor, annotator)
    if not queue.annotators(actor, project.workspace_id).filter(pk=person.pk).exists():
        raise Invalid(f"{person.email} is not an annotator in this workspace.")

    def apply(parts: Sequence[Part]) -> Outcome:
        held = visible(actor, Assignment).filter(part__in=parts, annotator=person, state=State.OPEN)
        theirs = set(held.values_list("part_id", flat=True))

        def give(part: Part) -> bool:
            queue.assign(actor=actor, part=part, annotator_id=person.pk)
            return True

        return _one_by_one([part for part in parts if part.pk not in theirs], give)

    return Plan(f"Assign {{}} to {person.email}", apply)


def _requeue(actor: Actor, project: Project) -> Plan:
    return Plan(
        "Send {} back to the queue",
        lambda parts: _one_by_one(parts, lambda part: queue.requeue(actor=actor, part=part)),
    )


ASSIGNING = (perms.PARTS_TEAM_UPDATE,)
ACTIONS = (
    Action("assign", "Assign", ASSIGNING, _assign, ("annotator",), BATCH),
    Action("requeue", "Send back to the queue", ASSIGNING, _requeue, batch=BATCH),
)
