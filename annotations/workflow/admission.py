"""Why a project gives someone no parts. `sql/admission.sql` has the rules."""

import math
from dataclasses import dataclass
from functools import partial
from uuid import UUID

from django.db import transaction
from django.utils import timezone

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.errors import Conflict, Denied, Refusal, Throttled
from accounts.models import User
from accounts.rls import call, call_for_rows
from accounts.site_settings import time_zones
from datasets.models import Project

_SENTENCES = {
    "paused": "Your work in {slug} is paused, because your recent accuracy is below its floor. "
    "An engineer has been told, and can let you go on.",
    "failed": "You did not pass the exam of {slug}. An engineer can let you sit it again.",
    "exam": "{slug} has an exam to pass before its real parts.",
    "no parts": "The exam of {slug} has run out of parts for you. An engineer has been told.",
    "parts": "You have reached the daily limit in {slug}, which is {most:,} part{s}. {resumes}",
    "hand-backs": "You have reached the daily limit of hand-backs in {slug}. {resumes}",
}


class LimitReached(Throttled):
    error = "Daily limit reached"

    def __init__(self, message: str, *, seconds: int) -> None:
        super().__init__(message, seconds=seconds)
        self.message = message


class NotAdmitted(Denied):
    pass


@dataclass(frozen=True)
class Obstacle:
    project_id: UUID
    kind: str
    message: str


def obstacles(actor: Actor, slug: str | None = None) -> list[Obstacle]:
    """What stands between the actor and the parts of each project, or of one."""
    rows = call_for_rows("own_obstacles", slug)
    if not rows:
        return []
    zone = time_zones.of(actor)
    resumes = f"Work resumes at {time_zones.next_midnight(zone):%Y-%m-%d %H:%M} {zone}."
    return [
        Obstacle(
            pk,
            kind,
            _SENTENCES[kind].format(slug=name, most=most, s="s" * (most != 1), resumes=resumes),
        )
        for pk, name, kind, most in rows
    ]


def raise_obstacle(actor: Actor, slug: str | None) -> None:
    """Call it when a claim got no part. It raises if the cause is not just an empty queue."""
    found = [each for each in obstacles(actor, slug) if each.kind != "exam"]
    message = " ".join(each.message for each in found)
    refusal: Refusal
    if any(each.kind in {"parts", "hand-backs"} for each in found):
        actor.afterwards.append(partial(call, "note_limits_reached", slug))
        left = time_zones.next_midnight(time_zones.of(actor)) - timezone.now()
        refusal = LimitReached(message, seconds=math.ceil(left.total_seconds()))
    elif any(each.kind != "no parts" for each in found):
        refusal = NotAdmitted(message, permission=perms.QUEUE_OWN_CLAIM)
    else:
        return
    raise refusal


@transaction.atomic
def readmit(*, actor: Actor, project: Project, person: User) -> None:
    """Ends a pause for low gold accuracy, and lets someone who failed the exam sit it again."""
    actor.require(perms.PARTS_TEAM_UPDATE, project.workspace_id, project.pk)
    if not call("readmit", project.pk, person.pk):
        raise Conflict(
            f"{person.email} has not failed the exam of {project.slug}, "
            "and is not paused there for low accuracy."
        )
    audit.record(
        actor, "annotator.readmitted", person, project=project.slug, workspace=project.workspace
    )
