"""Checks passwords and codes, and opens sessions.

There is no caller until this has run, so it works under service access. Call it outside any
transaction, so that a failure is counted even though the request is refused.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from uuid import UUID

from django.utils import timezone

from accounts import supabase
from accounts.access.actor import Actor
from accounts.access.audit import record_for_user as record_for_user
from accounts.auth import passwords, two_factor
from accounts.errors import CodeRequired, InvitationWaiting, Unauthorized
from accounts.models import Authenticator, Invitation, Session, User
from accounts.models.invitations import still_open
from accounts.plumbing import links, locks, tokens
from accounts.plumbing.ids import new_id
from accounts.plumbing.visitors import Visitor
from accounts.rls import call, call_for_rows, service_access
from accounts.site_settings import limits
from accounts.supabase import adapter, blocks

LIFETIMES = {Session.Kind.BROWSER: timedelta(days=14), Session.Kind.TOKEN: timedelta(days=30)}
# Two clients that share a refresh token may race, so reuse within this time is only refused. Later
# reuse means that the token was copied, and ends the session.
REUSE_GRACE = timedelta(seconds=10)

_CODE_SECONDS = 120
WRONG = "The email or password is wrong."

PER_ACCOUNT, PER_ADDRESS = (
    limits.declare(
        f"limits.failed_sign_ins_per_{subject}",
        f"Failed sign-ins for one {subject} in five minutes.",
        default=default,
        seconds=300,
        message="There have been too many failed sign-ins.",
        per_tenant=False,
    )
    for subject, default in (("account", 10), ("address", 50))
)


@dataclass(frozen=True)
class TokenPair:
    access_token: str
    refresh_token: str
    expires_at: int


def sign_in(
    *,
    email: str,
    password: str | None,
    code: str = "",
    kind: Session.Kind,
    visitor: Visitor,
    tenant: str | None = None,
    fingerprint: str | None = None,
    pending_session: str = "",
    admit: Callable[[User], None] | None = None,
) -> Session:
    """Checks the credentials, and opens a session in `tenant` or else in the user's usual tenant.

    `password` is None if the user has already been identified in another way. If that was in an
    earlier request, pass the `fingerprint` and `pending_session` of the `CodeRequired` it raised.
    `admit` is called once the password and code have passed, and may give the user a role.
    """
    email = email.strip().lower()
    # The email field may hold a password typed by mistake, so the counter's key uses a digest.
    subjects = {PER_ACCOUNT: tokens.digest(email)[:32], PER_ADDRESS: visitor.network}
    with service_access():
        # One attempt at a time, or parallel guesses could all pass the rate limit uncounted.
        locks.hold(f"sign-in {subjects[PER_ACCOUNT]}")
        limits.require_unspent(subjects)
        user = User.objects.filter(email=email).first()
        if user:
            locks.hold_account(user.pk, shared=True)
        try:
            proven = user if password is None else passwords.owner_of(email, password, visitor)
        except CodeRequired as required:
            proven = User.objects.get(email=required.email)
            pending_session = required.pending_session
        if proven and fingerprint not in {None, passwords.fingerprint(proven)}:
            proven = None
        refusal: Unauthorized | None
        if not (proven and proven.is_active and (admit or has_way_in(proven))):
            refusal = Unauthorized("This account has no access." if password is None else WRONG)
        elif not (
            refusal := _check_code(proven, code, pending_session, visitor)
            or blocks.refusal_for(proven.pk, ask_now=True)
        ):
            if admit:
                admit(proven)
            if actor := Actor.load(proven.pk, tenant, address=visitor.address):
                return open_session(actor, kind, visitor)
            refusal = invitation_waiting(proven)
        if not isinstance(refusal, CodeRequired | InvitationWaiting):
            for limit, subject in subjects.items():
                limits.count(limit, subject)
            record_for_user(user, "sign_in.failed", visitor)
    raise refusal


def has_way_in(user: User) -> bool:
    """Whether the user has a role, or an invitation that they can accept without its link."""
    return bool(Actor.load(user.pk)) or (user.address_proved_at is not None and is_invited(user))


def is_invited(user: User) -> bool:
    return user.is_active and Invitation.objects.filter(still_open(), user=user).exists()


def invitation_waiting(user: User) -> InvitationWaiting:
    return InvitationWaiting(user.pk, passwords.fingerprint(user), links.link_to("invitations"))


def _check_code(
    user: User, code: str, pending_session: str, visitor: Visitor
) -> Unauthorized | None:
    """Checks the second-factor code, if one is needed. Returns the error to raise, or None.

    Partkeep's authenticator takes precedence over Supabase's factors, because the password alone is
    enough to add a factor in Supabase.
    """
    has_authenticator = Authenticator.objects.filter(user=user).exists()
    if not (has_authenticator or pending_session):
        return None
    if not code:
        return CodeRequired(user.email, passwords.fingerprint(user), pending_session)
    if two_factor.use_recovery_code(user.pk, code):
        record_for_user(user, "recovery_code.used", visitor)
        return None
    try:
        is_right = (
            two_factor.use_code(user.pk, code)
            if has_authenticator
            else adapter.check_factor_code(pending_session, code, visitor)
            and _is_first_use(user, code)
        )
    except adapter.Declined:
        return Unauthorized("Supabase has ended this sign-in, or refuses its code. Sign in again.")
    return None if is_right else Unauthorized(two_factor.WRONG_CODE)


def _is_first_use(user: User, code: str) -> bool:
    """Supabase accepts a TOTP code for as long as it is current, so this remembers used ones."""
    name = "used code " + tokens.digest(f"{user.pk} {''.join(code.split())}")
    [(uses, _)] = call_for_rows("count_against_limit", name, 1, _CODE_SECONDS)
    return bool(uses == 1)


def open_session(
    actor: Actor, kind: Session.Kind, visitor: Visitor, pk: UUID | None = None
) -> Session:
    """Creates a session and audits the sign-in.

    If the user lacks a required authenticator, a token session is refused. A browser session is
    opened, and the middleware then sends it to the page that sets one up.
    """
    if kind == Session.Kind.TOKEN and two_factor.is_missing(actor):
        raise Unauthorized(missing_authenticator(actor))
    session = Session.objects.create(
        pk=pk or new_id(),
        user=actor.person,
        kind=kind,
        tenant=actor.tenant,
        address=visitor.address,
        client=visitor.client,
        expires_at=timezone.now() + LIFETIMES[kind],
    )
    record_for_user(actor.user, "user.signed_in", visitor, f"session:{session.pk}", actor.tenant)
    return session


def missing_authenticator(actor: Actor) -> str:
    page = links.link_to("two-factor")
    return (
        f"{actor.tenant.name} requires its admins to use an authenticator app. Set one up at {page}"
    )


def sign_in_for_tokens(
    *,
    email: str,
    password: str | None,
    code: str,
    visitor: Visitor,
    tenant: str | None = None,
    pending_session: str = "",
) -> TokenPair:
    session = sign_in(
        email=email,
        password=password,
        code=code,
        kind=Session.Kind.TOKEN,
        visitor=visitor,
        tenant=tenant,
        pending_session=pending_session,
    )
    with service_access():
        return rotate(session)


def refresh(*, refresh_token: str) -> TokenPair:
    session_id = tokens.row_named_by(tokens.REFRESH_PREFIX, refresh_token)
    live = Session.objects.filter(pk__in=[session_id], ended_at=None, expires_at__gt=timezone.now())
    if supabase.is_configured():
        with service_access():
            session = live.first()
        if session and tokens.matches(refresh_token, session.refresh_digest):
            blocks.require_unblocked(session.user_id, ask_now=True)
    with service_access():
        session = live.select_for_update().first()
        if session and Actor.load(session.user_id) and not has_left(session, session.tenant_id):
            if tokens.matches(refresh_token, session.refresh_digest):
                return rotate(session)
            reused = tokens.matches(refresh_token, session.previous_digest)
            if reused and session.rotated_at and timezone.now() > session.rotated_at + REUSE_GRACE:
                session.ended_at = timezone.now()
                session.save(update_fields=["ended_at"])
    raise Unauthorized("The refresh token is not valid. Sign in again.")


def has_left(session: Session, tenant_id: UUID | None) -> bool:
    """Whether the session's user has left a tenant since it began, even if they are back now."""
    return bool(call("has_left_since", session.user_id, tenant_id, session.created_at))


def rotate(session: Session) -> TokenPair:
    session.previous_digest = session.refresh_digest
    refresh_token, session.refresh_digest = tokens.new_secret(tokens.REFRESH_PREFIX, session.pk)
    session.rotated_at = timezone.now()
    session.expires_at = session.rotated_at + LIFETIMES[Session.Kind.TOKEN]
    session.save(update_fields=["previous_digest", "refresh_digest", "rotated_at", "expires_at"])
    access_token, expires_at = tokens.issue_access_token(session.user_id, session.pk)
    return TokenPair(access_token, refresh_token, expires_at)
