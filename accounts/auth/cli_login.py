"""Lets a signed-in browser give `mds` a session of its own, by PKCE."""

from uuid import UUID

from django.core import signing
from django.utils import timezone
from django.utils.crypto import constant_time_compare

from accounts.access.actor import Actor
from accounts.auth import sessions, signin
from accounts.errors import Unauthorized
from accounts.models import Session
from accounts.plumbing import locks, pkce
from accounts.plumbing.ids import new_id
from accounts.plumbing.visitors import Visitor
from accounts.rls import service_access

SALT = "partkeep.handover"
SECONDS_TO_REDEEM = 120


def issue_code(actor: Actor, challenge: str) -> str:
    """Returns a signed code that `mds` can redeem for a session.

    The code holds the id of the session that it will create, so it works only once.
    """
    browser = str(sessions.current_id(actor))
    return signing.dumps([browser, challenge, str(new_id()), actor.tenant.slug], salt=SALT)


def redeem(
    *, auth_code: str, code_verifier: str, visitor: Visitor, tenant: str | None = None
) -> signin.TokenPair:
    """Exchanges a code from `issue_code` for the tokens of a new session.

    The session starts in `tenant`, or else in the browser's tenant. The sender is not signed in
    yet, so this works under service access.
    """
    refusal = Unauthorized("The code is not valid, or has been used. Sign in again.")
    try:
        browser, challenge, fresh, browser_tenant = signing.loads(
            auth_code, salt=SALT, max_age=SECONDS_TO_REDEEM
        )
    except (signing.BadSignature, ValueError) as error:
        raise refusal from error
    if not constant_time_compare(pkce.challenge_for(code_verifier), challenge):
        raise refusal
    with service_access():
        locks.hold(f"handover {fresh}")
        live = Session.objects.filter(pk=browser, ended_at=None, expires_at__gt=timezone.now())
        # With this lock, a concurrent password reset either ends the browser's session before it is
        # checked here, or waits and ends the new session too.
        for user_id in live.values_list("user_id", flat=True):
            locks.hold_account(user_id, shared=True)
        parent = live.first()
        actor = Actor.load(parent.user_id, tenant or browser_tenant) if parent else None
        if not (parent and actor) or Session.objects.filter(pk=fresh).exists():
            raise refusal
        if signin.has_left(parent, actor.tenant.pk):
            raise refusal
        session = signin.open_session(actor, Session.Kind.TOKEN, visitor, UUID(fresh))
        # Nobody has given a password since the browser did, so this reaches no tenant left since.
        Session.objects.filter(pk=fresh).update(created_at=parent.created_at)
        return signin.rotate(session)
