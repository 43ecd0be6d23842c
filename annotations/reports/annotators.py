"""What each annotator of a project has opened, labelled and handed back, and where they stand."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID

from django.db.models import Count, OuterRef, Q, QuerySet, Subquery

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.models import User
from accounts.rls import call_for_rows
from accounts.site_settings import time_zones
from annotations.models import AnnotatorStatus
from datasets.models import Part, PartEvent, Project
from datasets.models.history import ASSIGNED, CLAIMED, HANDED_BACK, SUBMITTED

NEEDED = (perms.PARTS_TEAM_UPDATE, perms.ANNOTATIONS_TEAM_READ)
DAYS = 30
# An assigned part counts as opened, because its annotator can fetch it from then on.
_ACTIONS = {"opened": [CLAIMED, ASSIGNED], "labelled": [SUBMITTED], "handed_back": [HANDED_BACK]}


@dataclass(frozen=True)
class Counts:
    opened: int = 0
    labelled: int = 0
    handed_back: int = 0


@dataclass(frozen=True)
class Annotator:
    id: UUID
    email: str
    today: Counts
    recently: Counts
    # False once they are no annotator of this project.
    has_role: bool
    # By an admin, in every project of their role.
    paused: bool
    # `sitting`, `no parts`, `passed`, `failed`, or empty.
    exam: str
    exam_percent: float | None
    # The recent gold accuracy for which the project has paused them, if it has.
    below_floor: float | None
    reached_limit: bool

    @property
    def can_be_readmitted(self) -> bool:
        return self.exam == AnnotatorStatus.Exam.FAILED or self.below_floor is not None


def of_project(actor: Actor, project: Project) -> list[Annotator]:
    """The project's annotators, and anyone else who opened a part of it in the last `DAYS` days."""
    midnight = time_zones.next_midnight(time_zones.of(actor)) - timedelta(days=1)
    events = _events(actor, project)
    today, recently = (_count(events, midnight - timedelta(days=ago)) for ago in (0, DAYS - 1))
    roles = call_for_rows("project_people", [project.pk])
    current = [
        (pk, paused) for pk, role, is_current, paused in roles if is_current and role == "annotator"
    ]
    working = {pk for pk, paused in current if not paused}
    ids = {pk for pk, _ in current}
    statuses = {s.person_id: s for s in visible(actor, AnnotatorStatus).filter(project=project)}
    people = visible(actor, User).filter(
        pk__in=ids | {pk for pk in recently if recently[pk].opened}
    )
    return [
        Annotator(
            id=person.pk,
            email=person.email,
            today=today.get(person.pk, Counts()),
            recently=recently.get(person.pk, Counts()),
            has_role=person.pk in ids,
            paused=person.pk in ids - working,
            exam=(status := statuses.get(person.pk, AnnotatorStatus())).exam,
            exam_percent=status.exam_percent,
            below_floor=status.recent_accuracy if status.paused_at else None,
            reached_limit=bool(status.limit_reached_at and status.limit_reached_at >= midnight),
        )
        for person in people
    ]


def parts_of(actor: Actor, project: Project, person: User) -> QuerySet[PartEvent]:
    """Each time that a person opened, labelled or handed back a part, with `part_name` added."""
    name = Subquery(visible(actor, Part).filter(pk=OuterRef("part_id")).values("name"))
    return _events(actor, project).filter(person=person).annotate(part_name=name)


def _events(actor: Actor, project: Project) -> QuerySet[PartEvent]:
    for permission in NEEDED:
        actor.require(permission, project.workspace_id, project.pk)
    actions = [action for each in _ACTIONS.values() for action in each]
    return visible(actor, PartEvent).filter(
        workspace_id=project.workspace_id, project_id=project.pk, action__in=actions
    )


def _count(events: QuerySet[PartEvent], since: datetime) -> dict[UUID, Counts]:
    counts = {name: Count("pk", filter=Q(action__in=each)) for name, each in _ACTIONS.items()}
    rows = events.filter(created_at__gte=since).values_list("person_id").annotate(**counts)
    return {person: Counts(*numbers) for person, *numbers in rows.order_by()}
