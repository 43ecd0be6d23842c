"""Turns a password into a session, and a session into an actor.

There is no caller until this has run, so it works under service access.
"""

from dataclasses import dataclass
from datetime import timedelta
from uuid import UUID

from django.utils import timezone

from accounts import audit, passwords, tokens
from accounts.actor import Actor
from accounts.errors import Denied, Unauthorized
from accounts.models import Session, User
from accounts.rls import service_access
from accounts.visitors import Visitor

LIFETIMES = {Session.Kind.BROWSER: timedelta(days=14), Session.Kind.TOKEN: timedelta(days=30)}
REFRESH_PREFIX = "pkr"
# Two clients that share a token may race. Later reuse means that the token was copied.
REUSE_GRACE = timedelta(seconds=10)
LAST_SEEN_STEP = timedelta(minutes=5)


@dataclass(frozen=True)
class TokenPair:
    access_token: str
    refresh_token: str
    expires_at: int


def sign_in(*, email: str, password: str, kind: Session.Kind, visitor: Visitor) -> Session:
    with service_access():
        user = User.objects.filter(email=email.strip().lower()).first()
        correct = passwords.matches(user.pk if user else None, password)
        if not (user and correct and (actor := Actor.load(user.pk, address=visitor.address))):
            raise Unauthorized("The email or password is wrong.")
        session = Session.objects.create(
            user=user,
            kind=kind,
            address=visitor.address,
            client=visitor.client,
            expires_at=timezone.now() + LIFETIMES[kind],
        )
        audit.record(actor, "user.signed_in", user, kind=kind, session=session.pk)
        return session


def sign_in_for_tokens(*, email: str, password: str, visitor: Visitor) -> TokenPair:
    session = sign_in(email=email, password=password, kind=Session.Kind.TOKEN, visitor=visitor)
    with service_access():
        return _rotate(session)


def refresh(*, refresh_token: str) -> TokenPair:
    session_id = tokens.row_named_by(REFRESH_PREFIX, refresh_token)
    with service_access():
        session = _live_session(session_id, lock=True)
        if session and Actor.load(session.user_id):
            if tokens.matches(refresh_token, session.refresh_digest):
                return _rotate(session)
            reused = tokens.matches(refresh_token, session.previous_digest)
            if reused and session.rotated_at and timezone.now() > session.rotated_at + REUSE_GRACE:
                session.ended_at = timezone.now()
                session.save(update_fields=["ended_at"])
    raise Unauthorized("The refresh token is not valid. Sign in again.")


def actor_of_session(session_id: UUID, tenant_slug: str | None, visitor: Visitor) -> Actor:
    with service_access():
        session = _live_session(session_id)
        actor = session and Actor.load(
            session.user_id,
            tenant_slug,
            credential=f"session:{session_id}",
            address=visitor.address,
        )
        if not session or not actor:
            raise Unauthorized("The session has ended. Sign in again.")
        if timezone.now() > session.last_seen_at + LAST_SEEN_STEP:
            Session.objects.filter(pk=session_id).update(last_seen_at=timezone.now())
        return actor


def require_tenant(actor: Actor, tenant_slug: str | None) -> None:
    if tenant_slug and tenant_slug != actor.tenant.slug:
        raise Denied("There is no such tenant, or you are not a member of it.")


def _live_session(session_id: UUID | None, *, lock: bool = False) -> Session | None:
    if session_id is None:
        return None
    live = Session.objects.filter(pk=session_id, ended_at=None, expires_at__gt=timezone.now())
    return next(iter(live.select_for_update() if lock else live), None)


def _rotate(session: Session) -> TokenPair:
    session.previous_digest = session.refresh_digest
    refresh_token, session.refresh_digest = tokens.new_secret(REFRESH_PREFIX, session.pk)
    session.rotated_at = timezone.now()
    session.expires_at = session.rotated_at + LIFETIMES[Session.Kind.TOKEN]
    session.save(update_fields=["previous_digest", "refresh_digest", "rotated_at", "expires_at"])
    access_token, expires_at = tokens.issue_access_token(session.user_id, session.pk)
    return TokenPair(access_token, refresh_token, expires_at)
