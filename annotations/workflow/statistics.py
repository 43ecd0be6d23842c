"""How a project's labelling is going, and how well each annotator does."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from typing import Any
from uuid import UUID

from django.db.models import Count, Func, IntegerField, QuerySet
from django.db.models.functions import TruncDate
from django.utils import timezone

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.rls import call_for_rows
from accounts.site_settings import time_zones
from annotations.models import PreLabelModel
from annotations.workflow.periods import ALL_TIME, Period
from datasets.catalogue import history
from datasets.models import Part, PartEvent, Project, Status, is_original
from datasets.models.history import SUBMITTED
from datasets.vocabulary.labels import Classes

DAYS = 30
MOST_DAYS = 366
# Each band of time per part, by the seconds at which it starts.
BANDS = {
    0: "Under 10 s",
    10: "10 to 30 s",
    30: "30 to 60 s",
    60: "1 to 3 min",
    180: "3 to 10 min",
    600: "10 to 60 min",
    3600: "Over an hour",
}


@dataclass(frozen=True)
class Figures:
    """One row of `annotator_figures` in `sql/statistics.sql`. Rates are in percent."""

    annotator: UUID
    submitted: int
    median_seconds: float
    reviewed: int
    rejected: int
    gold_parts: int
    gold_faces: int
    gold_right: int
    overlap_parts: int
    overlap_faces: int
    overlap_agreed: int
    approved: int = 0
    reworked: int = 0

    @property
    def gold_accuracy(self) -> float | None:
        return _percent(self.gold_right, self.gold_faces)

    @property
    def agreement(self) -> float | None:
        return _percent(self.overlap_agreed, self.overlap_faces)

    @property
    def rejection_rate(self) -> float | None:
        return _percent(self.rejected, self.reviewed)


@dataclass(frozen=True)
class Changes:
    """How much of one model's pre-labels people changed. Pushed pre-labels have no model."""

    model: str | None
    parts: int
    changed_parts: int
    faces: int
    changed_faces: int

    @property
    def changed_share(self) -> float | None:
        return _percent(self.changed_faces, self.faces)


def _percent(some: int, of: int) -> float | None:
    return 100 * some / of if of else None


def own_figures() -> list[Figures]:
    """The caller's figures as an annotator: one row, or none before their first submission."""
    return [Figures(*row) for row in call_for_rows("annotator_figures", None)]


def of_project(actor: Actor, project: Project, period: Period = ALL_TIME) -> dict[str, Any]:
    """The backlog, classes and pre-labels are as of now. The other figures are for the period.

    Counts by day and time per part cover its last `DAYS` days if the period has no start.
    """
    for permission in (perms.ANNOTATIONS_TEAM_READ, perms.PARTS_TEAM_READ):
        actor.require(permission, project.workspace_id, project.pk)
    period = replace(period, zone=time_zones.of(actor))
    found = count(project, period, lambda model: visible(actor, model))
    return with_model_names(actor, project, found)


def count(
    project: Project, period: Period, rows: Callable[[type[Any]], QuerySet[Any]]
) -> dict[str, Any]:
    """Counts the `rows` of each model, with no permission check. Models are named by their ids."""
    parts = rows(Part).filter(is_original(), project=project)
    statuses = dict(parts.values_list("status").annotate(Count("pk")).order_by())
    events = rows(PartEvent).filter(project_id=project.pk)
    submissions = events.filter(action=SUBMITTED, attempt=PartEvent.Attempt.FIRST)
    days = _days(period)
    recent = replace(period, start=period.start or datetime.combine(days[0], time.min, period.zone))
    figures = call_for_rows("annotator_figures_between", project.pk, period.start, period.end)
    return {
        "backlog": {status.value: statuses.get(status, 0) for status in Status},
        "submitted_by_day": _by_day(submissions, recent, days),
        "approved_by_day": _by_day(history.approvals(events), recent, days),
        "time_per_part": _time_per_part(submissions.filter(stand_in=""), recent),
        "faces_by_class": _faces_by_class(parts, Classes.of(project.label_set_id)),
        "annotators": [Figures(*row) for row in figures],
        "pre_labels": [
            Changes(model and str(model), *counts)
            for model, *counts in call_for_rows("pre_label_changes", project.pk)
        ],
    }


def with_model_names(actor: Actor, project: Project, found: dict[str, Any]) -> dict[str, Any]:
    """Replaces the id of each model that the actor can see with its name."""
    models = visible(actor, PreLabelModel).filter(project=project)
    names = {str(pk): name for pk, name in models.values_list("pk", "name")}
    named = [replace(row, model=names.get(row.model, row.model)) for row in found["pre_labels"]]
    return {**found, "pre_labels": named}


def _days(period: Period) -> list[date]:
    """The days to plot, which end today at the latest."""
    today = timezone.localdate(timezone=period.zone)
    last = max(min(period.last_day or today, today), period.first_day or date.min)
    length = min((last - period.first_day).days + 1, MOST_DAYS) if period.first_day else DAYS
    return [last - timedelta(days=ago) for ago in reversed(range(length))]


def _by_day(rows: QuerySet[Any], period: Period, days: list[date]) -> dict[str, int]:
    recent = rows.filter(period.covers("created_at")).annotate(
        day=TruncDate("created_at", tzinfo=period.zone)
    )
    counts = dict(recent.values_list("day").annotate(Count("pk")).order_by())
    return {day.isoformat(): counts.get(day, 0) for day in days}


def _time_per_part(submissions: QuerySet[PartEvent], period: Period) -> dict[str, int]:
    """Counts submissions from the queue by the time that they took since the claim or opening."""
    timed = submissions.filter(period.covers("created_at"), seconds__isnull=False)
    starts = list(BANDS)
    counts = Counter(
        starts[bisect_right(starts, max(seconds or 0, 0)) - 1]
        for seconds in timed.values_list("seconds", flat=True)
    )
    return {name: counts[start] for start, name in BANDS.items()}


def _faces_by_class(parts: QuerySet[Part], classes: Classes) -> dict[str, int]:
    each_face = Func("canonical__labels", function="unnest", output_field=IntegerField())
    counts = parts.values_list(each_face).annotate(Count("pk")).order_by()
    return {classes.names[number]: count for number, count in sorted(counts)}
