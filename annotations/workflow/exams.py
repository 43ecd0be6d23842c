"""What a person is shown of their own exams. `sql/exams.sql` sets and marks them."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import QuerySet

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.errors import NotFound
from accounts.rls import call_for_rows
from annotations.models import ExamAnswer
from datasets.models import Part


class Progress(NamedTuple):
    number: int
    total: int
    pass_percent: int


@dataclass(frozen=True)
class Result:
    """Of the last exam that the person finished in a project."""

    project_id: UUID
    project: str
    outcome: str
    percent: float
    pass_percent: int


def progress(part: Part) -> Progress | None:
    """None unless the caller holds this part as one of an exam."""
    return next((Progress(*row) for row in call_for_rows("exam_progress", part.pk)), None)


def results(actor: Actor) -> list[Result]:
    if perms.QUEUE_OWN_CLAIM not in actor.permissions:
        return []
    return [Result(*row) for row in call_for_rows("own_exams")]


def find_result(actor: Actor, slug: str) -> Result:
    for result in results(actor):
        if result.project == slug:
            return result
    raise NotFound(f"You have not finished an exam in a project called {slug}.")


def own_answers(actor: Actor) -> QuerySet[ExamAnswer]:
    """The actor's answers in the exams that they have finished."""
    return visible(actor, ExamAnswer).filter(person_id=actor.user_id, is_shown=True)


def answers(actor: Actor, result: Result) -> list[ExamAnswer]:
    found = list(own_answers(actor).filter(project_id=result.project_id).order_by("id"))
    return [answer for answer in found if answer.sitting == found[-1].sitting]


def just_ended(actor: Actor, part_id: str | None) -> str | None:
    """The slug of the project whose exam is over, if this part was in it."""
    if answer := part_id and own_answers(actor).filter(part_id=part_id).first():
        return next((r.project for r in results(actor) if r.project_id == answer.project_id), None)
    return None


def grouped_mistakes(answer: ExamAnswer) -> list[dict[str, Any]]:
    """The faces that were given each wrong class in place of each right one, commonest first."""
    faces = defaultdict(list)
    for mistake in answer.mistakes:
        faces[mistake["given"], mistake["right"]].append(mistake["face"])
    groups = [{"given": given, "right": right, "faces": f} for (given, right), f in faces.items()]
    return sorted(groups, key=lambda group: -len(group["faces"]))
