"""How a project's labelling is going, and how well each annotator does."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from uuid import UUID

from django.db.models import Count, F, Func, IntegerField, OuterRef, QuerySet, Subquery
from django.db.models.functions import Coalesce, TruncDate
from django.utils import timezone

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.rls import call_for_rows
from annotations.models import Annotation, Assignment, PreLabelModel
from annotations.models.assignments import State
from annotations.models.versions import Kind
from annotations.workflow.periods import ALL_TIME, Period
from datasets.models import CanonicalLabels, Part, Project, Status, is_original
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
    """One row of `annotator_figures` in `sql/quality.sql`. Rates are in percent."""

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
        actor.require(permission, project.workspace_id)
    found = count(project, period, lambda model: visible(actor, model))
    return with_model_names(actor, project, found)


def count(
    project: Project, period: Period, rows: Callable[[type[Any]], QuerySet[Any]]
) -> dict[str, Any]:
    """Counts the `rows` of each model, with no permission check. Models are named by their ids."""
    parts = rows(Part).filter(is_original(), project=project)
    statuses = dict(parts.values_list("status").annotate(Count("pk")).order_by())
    submissions = rows(Annotation).filter(kind=Kind.SUBMISSION, part__in=parts)
    days = _days(period)
    recent = Period(period.start or datetime.combine(days[0], time.min, UTC), period.end)
    approvals = rows(CanonicalLabels).filter(part__in=parts)
    figures = call_for_rows("annotator_figures_between", project.pk, period.start, period.end)
    return {
        "backlog": {status.value: statuses.get(status, 0) for status in Status},
        "submitted_by_day": _by_day(submissions, recent, days),
        "approved_by_day": _by_day(approvals, recent, days),
        "time_per_part": _time_per_part(rows(Assignment).filter(part__in=parts), recent),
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
    today = timezone.localdate()
    last = max(min(period.last_day or today, today), period.first_day or date.min)
    length = min((last - period.first_day).days + 1, MOST_DAYS) if period.first_day else DAYS
    return [last - timedelta(days=ago) for ago in reversed(range(length))]


def _by_day(rows: QuerySet[Any], period: Period, days: list[date]) -> dict[str, int]:
    recent = rows.filter(period.covers("created_at")).annotate(day=TruncDate("created_at"))
    counts = dict(recent.values_list("day").annotate(Count("pk")).order_by())
    return {day.isoformat(): counts.get(day, 0) for day in days}


def _time_per_part(assignments: QuerySet[Assignment], period: Period) -> dict[str, int]:
    """Counts assignments by the time from claiming or opening to their first submission."""
    first = Annotation.objects.filter(
        part=OuterRef("part"),
        author=OuterRef("annotator"),
        kind=Kind.SUBMISSION,
        created_at__gte=OuterRef("created_at"),
    ).order_by("saved_at")
    turns = assignments.alias(begun=Coalesce("opened_at", "created_at")).filter(
        period.covers("begun"), state__in=[State.SUBMITTED, State.APPROVED]
    )
    spans = turns.annotate(span=Subquery(first.values("saved_at")[:1]) - F("begun"))
    starts = list(BANDS)
    counts = Counter(
        starts[bisect_right(starts, max(span.total_seconds(), 0)) - 1]
        for span in spans.values_list("span", flat=True)
        if span is not None
    )
    return {name: counts[start] for start, name in BANDS.items()}


def _faces_by_class(parts: QuerySet[Part], classes: Classes) -> dict[str, int]:
    each_face = Func("canonical__labels", function="unnest", output_field=IntegerField())
    counts = parts.values_list(each_face).annotate(Count("pk")).order_by()
    return {classes.names[number]: count for number, count in sorted(counts)}
