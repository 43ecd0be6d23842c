"""Releases parts that were pushed with `hold`."""

from collections.abc import Mapping, Sequence
from uuid import UUID

from django.db import transaction

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.rls import call_for_rows
from datasets.catalogue.outcomes import Outcome
from datasets.ingest import tasks
from datasets.models import Part, Project


@transaction.atomic
def release_parts(
    *,
    actor: Actor,
    project: Project,
    parts: Sequence[Part],
    reasons: Mapping[UUID, str] | None = None,
) -> Outcome:
    """A part that is not held stays as it is."""
    actor.require(perms.PARTS_TEAM_UPDATE, project.workspace_id, project.pk)
    released = dict(call_for_rows("release_parts", [part.pk for part in parts], project.pk))
    tasks.process_later([pk for pk, is_processing in released.items() if is_processing])
    audit.record_all(
        audit.event(actor, "part.selected", part, why=(reasons or {}).get(part.pk, "By hand."))
        for part in parts
        if part.pk in released
    )
    return Outcome(changed=set(released))
