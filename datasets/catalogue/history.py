"""Reads the history of parts, and lets jobs change a status. `sql/status.sql` has the rules."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.rls import select
from datasets.models import Part, PartEvent
from datasets.models.history import APPROVED


def of_part(actor: Actor, part: Part) -> QuerySet[PartEvent]:
    actor.require(perms.ANNOTATIONS_TEAM_READ, part.workspace_id, part.project_id)
    return visible(actor, PartEvent).filter(part_id=part.pk)


def approvals(events: QuerySet[PartEvent]) -> QuerySet[PartEvent]:
    """The approvals of real parts, as the dashboard, agents and webhooks count them."""
    return events.filter(action=APPROVED, stand_in="")


def change_status(part_ids: Sequence[UUID], action: str, *, reason: str) -> None:
    """Needs service access. Users change a status through SQL functions that check them."""
    if part_ids:
        select("SELECT change_status(%s::uuid[], %s, p_reason => %s)", part_ids, action, reason)


@contextmanager
def because(reason: str) -> Iterator[None]:
    """Gives this reason to the events of the block that have none of their own."""
    with transaction.atomic():
        select("SELECT set_config('partkeep.reason', %s, true)", reason)
        yield
        select("SELECT set_config('partkeep.reason', '', true)")


def lock(parts: QuerySet[Part]) -> list[UUID]:
    """Locks parts that the caller may update, in the order of `lock_parts`. Returns their ids."""
    return list(parts.order_by("id").select_for_update(no_key=True).values_list("id", flat=True))
