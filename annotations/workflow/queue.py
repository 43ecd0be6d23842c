"""Claiming, handing back and assigning. Functions in `sql/` do the work and check the caller."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.errors import Conflict, Invalid
from accounts.models import User
from accounts.rls import call, call_for_rows
from accounts.site_settings import configuration, limits
from annotations.models import Assignment
from annotations.workflow import admission
from datasets.catalogue.outcomes import Outcome
from datasets.models import Part, Status

LONGEST_REASON = 2000

LEASE_HOURS = configuration.declare(
    configuration.Key(
        "queue.lease_hours",
        "How long a claimed part may sit idle before it returns to the queue.",
        default=24,
        schema={"type": "number", "exclusiveMinimum": 0, "maximum": 24 * 365},
    )
)
CLAIMS = limits.declare(
    "limits.claims_per_minute",
    "Claims that one annotator may make in a minute.",
    default=60,
    seconds=60,
    message="That was too many claims.",
)


@transaction.atomic
def claim_next(*, actor: Actor, project: str | None = None) -> Part | None:
    """Returns the actor's open part, or else claims the next waiting part. None if none waits.

    With a project's slug, both come only from that project. The returned part has only its id, name
    and workspace loaded. It raises if there is no part because of a limit, an exam or a pause.
    """
    if perms.QUEUE_OWN_CLAIM not in actor.permissions:
        raise actor.refusal(perms.QUEUE_OWN_CLAIM)
    limits.spend(actor, CLAIMS)
    claimed = call_for_rows("claim_part", project, actor.credential, actor.address)
    for part_id, name, workspace_id, _ in claimed:
        return Part.from_db(
            "default", ["id", "workspace_id", "name"], [part_id, workspace_id, name]
        )
    admission.raise_obstacle(actor, project)
    return None


@transaction.atomic
def hand_back(*, actor: Actor, part: Part, reason: str, broken: bool = False) -> None:
    """Gives up a part. A `broken` one goes to an engineer, and not to the next annotator."""
    actor.require(perms.QUEUE_OWN_CLAIM, part.workspace_id, part.project_id)
    reason = clean_reason(reason, missing="Say why you are handing the part back.")
    call("release_part", part.pk, reason, broken)
    audit.record(
        actor, "part.handed_back", part, reason=reason, **({"broken": True} if broken else {})
    )


@transaction.atomic
def assign(*, actor: Actor, part: Part, annotator_id: UUID | None) -> None:
    """Assigns the part to an annotator or, with None, unassigns it. Drafts are kept."""
    actor.require(perms.PARTS_TEAM_UPDATE, part.workspace_id, part.project_id)
    previous = call("assign_part", part.pk, annotator_id)
    if previous != annotator_id:
        action = "part.assigned" if annotator_id else "part.unassigned"
        audit.record(actor, action, part, old=previous, new=annotator_id)


@transaction.atomic
def requeue(*, actor: Actor, part: Part) -> bool:
    """Sends an open or approved part back to the queue. Returns False if it was waiting already.

    An approved part leaves new snapshots, and its next annotator starts from its approved labels.
    """
    actor.require(perms.PARTS_TEAM_UPDATE, part.workspace_id, part.project_id)
    earlier = call("requeue_part", part.pk)
    if earlier == Status.PRE_LABELED:
        return False
    audit.record(actor, "part.requeued", part, old=earlier)
    return True


@transaction.atomic
def assign_parts(*, actor: Actor, parts: Sequence[Part], annotator_id: UUID | None) -> Outcome:
    """`assign` for parts of one workspace, with a fixed number of statements."""
    outcome, previous = _change_many(actor, parts, "assign_parts", annotator_id)
    outcome.changed = {part.pk for part, old in previous.items() if old != annotator_id}
    action = "part.assigned" if annotator_id else "part.unassigned"
    audit.record_all(
        audit.event(actor, action, part, old=old, new=annotator_id)
        for part, old in previous.items()
        if part.pk in outcome.changed
    )
    return outcome


@transaction.atomic
def requeue_parts(*, actor: Actor, parts: Sequence[Part]) -> Outcome:
    """`requeue` for parts of one workspace, with a fixed number of statements."""
    outcome, earlier = _change_many(actor, parts, "requeue_parts")
    outcome.changed = {part.pk for part, old in earlier.items() if old != Status.PRE_LABELED}
    audit.record_all(
        audit.event(actor, "part.requeued", part, old=old)
        for part, old in earlier.items()
        if part.pk in outcome.changed
    )
    return outcome


def _change_many(
    actor: Actor, parts: Sequence[Part], function: str, *arguments: Any
) -> tuple[Outcome, dict[Part, Any]]:
    """Returns the parts that a SQL function left out, and its old value for each of the others."""
    outcome, by_id = Outcome(), {part.pk: part for part in parts}
    if not parts:
        return outcome, {}
    actor.require(perms.PARTS_TEAM_UPDATE, parts[0].workspace_id, parts[0].project_id)
    rows = call_for_rows(function, list(by_id), parts[0].workspace_id, *arguments)
    outcome.leave_out_missing(parts, (pk for pk, *_ in rows))
    outcome.left_out |= {pk: Conflict(problem) for pk, _, problem in rows if problem}
    return outcome, {by_id[pk]: old for pk, old, problem in rows if not problem}


def release_unbacked_claims(*, user_id: UUID, **signal: Any) -> None:
    call("release_unbacked_claims", user_id)


def clean_reason(text: str, *, missing: str = "") -> str:
    text = text.strip()
    if missing and not text:
        raise Invalid(missing)
    if len(text) > LONGEST_REASON or "\0" in text:
        raise Invalid(f"Write at most {LONGEST_REASON} characters, without NUL.")
    return text


def own_assignments(actor: Actor) -> QuerySet[Assignment]:
    return visible(actor, Assignment).filter(annotator_id=actor.user_id)


def count_waiting(actor: Actor, *, up_to: int) -> dict[str, int]:
    """How many parts the actor could be given, by project slug, most urgent project first.

    Each count stops at `up_to`, and never shows that a stand-in was made or given.
    """
    if perms.QUEUE_OWN_CLAIM not in actor.permissions:
        return {}
    return dict(call_for_rows("count_waiting_parts", up_to))


def annotators(actor: Actor, workspace_id: UUID, project_id: UUID | None = None) -> QuerySet[User]:
    """A workspace's annotators or, with a project, those who may work there and are not paused."""
    if project_id:
        found = call_for_rows("project_people", [project_id])
        people = [
            (user, role, is_current and not paused) for user, role, is_current, paused in found
        ]
    else:
        found = call_for_rows("workspace_people", [workspace_id])
        people = [(user, role, is_current) for user, _, role, _, is_current in found]
    ids = [user for user, role, is_current in people if is_current and role == "annotator"]
    return visible(actor, User).filter(pk__in=ids)
