"""Takes a bulk change one batch further, as the person who started it."""

from collections.abc import Sequence
from typing import NamedTuple
from uuid import UUID

from django.db import transaction
from django.utils import timezone

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.errors import Denied
from datasets.bulk.actions import Plan, find_action
from datasets.catalogue import history
from datasets.catalogue.filters import parts_of
from datasets.catalogue.outcomes import GONE
from datasets.catalogue.parts import BRIEF
from datasets.models import BulkChange, LeftOutPart, Project

State = BulkChange.State


class Result(NamedTuple):
    changed: int
    unchanged: int
    # Pairs of a part's name and the reason.
    left_out: list[tuple[str, str]]


def apply_to(actor: Actor, project: Project, plan: Plan, ids: Sequence[UUID]) -> Result:
    parts = parts_of(actor, project).filter(pk__in=ids).only(*BRIEF).order_by("id").in_bulk()
    with history.because("bulk edit"):
        outcome = plan.apply(list(parts.values()))
    left_out = [(parts[pk].name, refusal.message) for pk, refusal in outcome.left_out.items()]
    left_out += [(str(pk), GONE) for pk in ids if pk not in parts]
    return Result(len(outcome.changed), len(ids) - len(outcome.changed) - len(left_out), left_out)


@transaction.atomic
def advance(*, actor: Actor, change_id: UUID) -> bool:
    """Applies the next batch, and returns whether more remain.

    The batch and the count of what is done commit together, so a repeated job skips no part and
    does none twice.
    """
    rows = BulkChange.objects.filter(pk=change_id, state=State.RUNNING).defer(
        "part_ids", "own_tags"
    )
    change = rows.select_for_update(no_key=True).first()
    if change is None:
        return False
    project = Project.objects.filter(pk=change.project_id).first()
    if project is None:
        raise Denied("Whoever started this can no longer see the project.")
    action = find_action(change.action)
    batch = f"{change.done}_{change.done + action.batch}"
    ids, tags = rows.values_list(f"part_ids__{batch}", f"own_tags__{batch}").get()
    own = {"own_tags": dict(zip(ids, tags, strict=True))} if tags else {}
    plan = action.plan(actor, project, change.arguments | own)
    result = apply_to(actor, project, plan, ids)
    leave_out(change, result.left_out)
    change.done += len(ids)
    change.changed += result.changed
    change.unchanged += result.unchanged
    change.save(update_fields=["done", "changed", "unchanged"])
    if len(ids) < action.batch or change.done >= change.count:
        end(actor, change, State.SUCCEEDED)
        return False
    return True


def leave_out(change: BulkChange, names_and_reasons: Sequence[tuple[str, str]]) -> None:
    LeftOutPart.objects.bulk_create(
        (
            LeftOutPart(workspace_id=change.workspace_id, change=change, name=name, reason=reason)
            for name, reason in names_and_reasons
        ),
        batch_size=5000,
    )


def end(actor: Actor, change: BulkChange, state: State, **columns: str) -> bool:
    """Ends a change unless it has ended already. Returns whether it did."""
    running = BulkChange.objects.filter(pk=change.pk, state=State.RUNNING)
    if was_running := running.update(state=state, ended_at=timezone.now(), own_tags=[], **columns):
        change.refresh_from_db(fields=["state", "ended_at", "done", "changed", "unchanged"])
        details = {"done": change.done, "changed": change.changed, **columns}
        audit.record(actor, f"bulk_change.{state}", change, **details)
    return bool(was_running)
