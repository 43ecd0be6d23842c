"""Previews, starts and cancels bulk changes, and reports what they left out."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from django.db import transaction
from django.db.models import Count, F, QuerySet, Window
from django.db.models.functions import RowNumber

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import find, require, visible
from accounts.errors import Conflict
from accounts.plumbing.job_queue import enqueue
from datasets.bulk import batches, jobs
from datasets.bulk.actions import find_action
from datasets.bulk.requests import BulkRequest, Choice
from datasets.models import BulkChange, LeftOutPart, Project

EXAMPLES = 20


@dataclass(frozen=True)
class Reason:
    """The parts that were left out for one reason. `part_ids` names the first few."""

    reason: str
    count: int
    part_ids: list[str]


@dataclass(frozen=True)
class Preview:
    """How many parts are chosen, and what would become of the first `tried`."""

    description: str
    count: int
    tried: int
    changed: int
    unchanged: int
    left_out: list[Reason]
    warning: str = ""


@transaction.atomic
def preview(*, actor: Actor, project: Project, request: BulkRequest) -> Preview:
    """Applies the change to its first batch, and rolls that back."""
    action = find_action(request.action)
    plan = action.plan(actor, project, request.all_arguments)
    choice = request.choose(actor, project)
    count, tried = len(choice.ids), choice.ids[: action.batch]
    warning = plan.warn(choice.ids) if plan.warn else ""
    result = batches.apply_to(actor, project, plan, tried)
    transaction.set_rollback(True)
    reasons = _grouped([*_not_found(request, choice), *result.left_out])
    return Preview(plan.describe(count), count, len(tried), *result[:2], reasons, warning)


@transaction.atomic
def start(*, actor: Actor, project: Project, request: BulkRequest) -> BulkChange:
    """Applies the change to its first batch at once, and leaves any others to a job."""
    plan = find_action(request.action).plan(actor, project, request.all_arguments)
    choice = request.choose(actor, project)
    count = len(choice.ids)
    if request.expect not in {None, count}:
        raise Conflict(
            f"The selection changed from {request.expect:,} parts to {count:,}. "
            "Nothing was changed. Preview it again."
        )
    change = BulkChange(
        workspace_id=project.workspace_id,
        project=project,
        author=actor.person,
        credential=actor.credential,
        scopes=",".join(actor.scopes),
        action=request.action,
        arguments=request.arguments,
        description=plan.describe(count),
        part_ids=choice.ids,
        own_tags=[request.own_tags[pk] for pk in choice.ids] if request.own_tags else [],
        count=count,
    )
    require(actor, "create", change)
    change.save(force_insert=True)
    details = {"project": project.slug, "count": count, "filters": request.filters}
    audit.record(actor, "bulk_change.started", change, **details)
    batches.leave_out(change, _not_found(request, choice))
    if batches.advance(actor=actor, change_id=change.pk):
        enqueue(jobs.run_bulk_change, change_id=str(change.pk))
    return find(actor, BulkChange, pk=change.pk)


@transaction.atomic
def cancel(*, actor: Actor, change: BulkChange) -> None:
    """Stops after the batch that is under way. What has been changed stays changed."""
    if change.is_running:
        require(actor, "update", change)
    if not batches.end(actor, change, BulkChange.State.CANCELLED):
        raise Conflict("The change has already ended.")


def left_out(actor: Actor, change: BulkChange) -> QuerySet[LeftOutPart]:
    return visible(actor, LeftOutPart).filter(change=change)


def reasons(actor: Actor, change: BulkChange) -> list[Reason]:
    """Why parts were left out, commonest first."""
    ranked = left_out(actor, change).annotate(
        place=Window(RowNumber(), partition_by=F("reason"), order_by="id"),
        total=Window(Count("id"), partition_by=F("reason")),
    )
    found: dict[str, Reason] = {}
    rows = ranked.filter(place__lte=EXAMPLES).order_by("id").values_list("reason", "total", "name")
    for reason, total, name in rows:
        found.setdefault(reason, Reason(reason, total, [])).part_ids.append(name)
    return sorted(found.values(), key=lambda each: -each.count)


def _not_found(request: BulkRequest, choice: Choice) -> list[tuple[str, str]]:
    reason = "The project has no such part"
    reason += " that passes the filters." if request.filters else "."
    return [(name, reason) for name in choice.missing]


def _grouped(names_and_reasons: Iterable[tuple[str, str]]) -> list[Reason]:
    names = defaultdict(list)
    for name, reason in names_and_reasons:
        names[reason].append(name)
    found = [Reason(reason, len(each), each[:EXAMPLES]) for reason, each in names.items()]
    return sorted(found, key=lambda each: -each.count)
