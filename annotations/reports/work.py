"""Totals the work ledger for each person and project."""

from dataclasses import asdict, dataclass
from typing import Any
from uuid import UUID

from django.db.models import Count, Q, Sum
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

Kind = WorkEntry.Kind
# The first shows everyone's work, and the second only one's own.
READERS = (perms.ANNOTATIONS_TEAM_READ, perms.ANNOTATIONS_OWN_CREATE)
COUNTED = {"submitted": Kind.SUBMITTED, "approved": Kind.APPROVED, "sent_back": Kind.SENT_BACK}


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

    @property
    def active_time(self) -> str:
        minutes, seconds = divmod(self.active_seconds, 60)
        if minutes < 60:
            return f"{minutes} min {seconds} s"
        return f"{minutes // 60:,} h {minutes % 60} min"


def report(actor: Actor, period: Period, project: str | None = None) -> list[Work]:
    """The work that the actor can see, by email address and project. A project may be deleted.

    Where the actor sees only their own work, gold accuracy is for all time, because the figure for
    a short period would show which of its parts were gold.
    """
    entries = visible(actor, WorkEntry).filter(period.covers("created_at"))
    if project:
        entries = entries.filter(project_slug=project)
    gold = Q(kind=Kind.GOLD)
    sums: dict[str, Any] = {
        "gold_faces": Sum("faces", filter=gold),
        "gold_right": Sum("agreeing_faces", filter=gold),
        "active": Sum("seconds"),
    }
    for name, kind in COUNTED.items():
        sums[f"parts_{name}"] = Count("pk", filter=Q(kind=kind))
        sums[f"faces_{name}"] = Sum("faces", filter=Q(kind=kind), default=0)
    totals = list(entries.values("person", "workspace", "project_slug").annotate(**sums))

    people = visible(actor, User).filter(pk__in={row["person"] for row in totals})
    emails = dict(people.values_list("pk", "email"))
    own_gold = {(place, slug): scores for place, slug, *scores in call_for_rows("own_gold_scores")}
    found = []
    for row in totals:
        faces, right = row["gold_faces"], row["gold_right"]
        if not actor.can(perms.ANNOTATIONS_TEAM_READ, row["workspace"]):
            faces, right = own_gold.get((row["workspace"], row["project_slug"]), (0, 0))
        counts = {name: row[name] for name in sums if name.startswith(("parts_", "faces_"))}
        if round(row["active"]) or any(counts.values()):
            found.append(
                Work(
                    person=row["person"],
                    email=emails.get(row["person"]),
                    project=row["project_slug"],
                    gold_accuracy=round(100 * right / faces, 2) if faces else None,
                    active_seconds=round(row["active"]),
                    **counts,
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
