"""A person's own sessions."""

from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import find, require, visible
from accounts.models import Session


def live(actor: Actor) -> QuerySet[Session]:
    return visible(actor, Session).filter(ended_at=None, expires_at__gt=timezone.now())


def current_id(actor: Actor) -> UUID | None:
    kind, _, session_id = actor.credential.partition(":")
    return UUID(session_id) if kind == "session" else None


@transaction.atomic
def end(*, actor: Actor, session_id: UUID | None) -> None:
    session = find(actor, Session, pk=session_id)
    require(actor, "update", session)
    if Session.objects.filter(pk=session.pk, ended_at=None).update(ended_at=timezone.now()):
        audit.record(actor, "session.ended", session)


def end_others(actor: Actor) -> None:
    live(actor).exclude(pk__in=[current_id(actor)]).update(ended_at=timezone.now())
