"""Totals the history of parts, and active time, for each person and project."""

from dataclasses import asdict, dataclass, replace
from uuid import UUID

from django.db.models import Sum
from django.http import HttpResponse

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.models import User
from accounts.plumbing import spreadsheets
from accounts.rls import call_for_rows
from annotations.models import WorkEntry
from annotations.workflow.periods import Period
from datasets.access import places

Kind = WorkEntry.Kind
# Either opens the report. `reach` says whose work it then shows.
READERS = (perms.ANNOTATIONS_TEAM_READ, perms.ANNOTATIONS_OWN_CREATE)
# The columns of the SQL function `report_work` that come between the project and the gold scores.
_COUNTS = [
    f"{unit}_{stage}"
    for stage in ("submitted", "reworked", "approved", "sent_back")
    for unit in ("parts", "faces")
]


@dataclass(frozen=True)
class Work:
    person: UUID
    # None for someone whom the reader can't see, such as a platform admin.
    email: str | None
    project: str
    parts_submitted: int
    faces_submitted: int
    parts_approved: int
    faces_approved: int
    parts_sent_back: int
    faces_sent_back: int
    gold_accuracy: float | None
    active_seconds: int
    parts_reworked: int = 0
    faces_reworked: int = 0

    @property
    def active_time(self) -> str:
        minutes, seconds = divmod(self.active_seconds, 60)
        if minutes < 60:
            return f"{minutes} min {seconds} s"
        return f"{minutes // 60:,} h {minutes % 60} min"


def reach(actor: Actor) -> tuple[list[UUID], list[UUID]]:
    """The workspaces where the actor sees everyone's work, and those where only their own.

    It mirrors `workspaces_with_everyones_work` in `sql/statistics.sql`.
    """
    overseer = replace(actor, roles=tuple(r for r in actor.roles if r.name != "contributor"))
    everyones = overseer.workspaces_with(perms.ANNOTATIONS_TEAM_READ)
    own = {place for name in READERS for place in actor.workspaces_with(name)}
    return everyones, list(own.difference(everyones))


def reach_in_projects(actor: Actor) -> tuple[list[UUID], list[UUID]]:
    """`reach` for roles that are limited to some projects."""
    overseer = replace(actor, roles=tuple(r for r in actor.roles if r.name != "contributor"))
    everyones = places.listed_projects(overseer, perms.ANNOTATIONS_TEAM_READ)
    return everyones, [pk for name in READERS for pk in places.listed_projects(actor, name)]


def report(actor: Actor, period: Period, project: str | None = None) -> list[Work]:
    """The work that the actor can see, by email address and project. A project may be deleted.

    Where the actor sees only their own work, gold accuracy is for all time, because the figure for
    a short period would show which of its parts were gold.
    """
    rows = call_for_rows(
        "report_work", *reach(actor), period.start, period.end, *reach_in_projects(actor)
    )
    counted = {(person, slug): rest for person, slug, *rest in rows}
    spells = visible(actor, WorkEntry).filter(period.covers("created_at"), kind=Kind.ACTIVE)
    totals = spells.values_list("person", "project_slug").annotate(Sum("seconds"))
    active = {(person, slug): round(seconds) for person, slug, seconds in totals}

    wanted = [key for key in {*counted, *active} if not project or key[1] == project]
    people = visible(actor, User).filter(pk__in={person for person, _ in wanted})
    emails, found = dict(people.values_list("pk", "email")), []
    for person, slug in wanted:
        *counts, faces, right = counted.get((person, slug), [0] * (len(_COUNTS) + 2))
        if (seconds := active.get((person, slug), 0)) or any(counts):
            found.append(
                Work(
                    person=person,
                    email=emails.get(person),
                    project=slug,
                    gold_accuracy=round(100 * right / faces, 2) if faces else None,
                    active_seconds=seconds,
                    **dict(zip(_COUNTS, counts, strict=True)),
                )
            )
    return sorted(found, key=lambda work: (work.email or "", work.person, work.project))


def export(actor: Actor, period: Period, project: str | None = None) -> HttpResponse:
    rows = [asdict(work).values() for work in report(actor, period, project)]
    audit.record(actor, "report.exported", start=period.start, end=period.end, project=project)
    days = "".join(f"_{day}" for day in (period.first_day, period.last_day) if day)
    return HttpResponse(
        spreadsheets.csv_file([Work.__dataclass_fields__, *rows]),
        content_type="text/csv; charset=utf-8",
        headers={"Content-Disposition": f'attachment; filename="work{days}.csv"'},
    )
