"""Accepts and declines invitations.

The invited person may have no role in the tenant yet, so this works under service access.
"""

from contextlib import suppress
from dataclasses import dataclass
from uuid import UUID

from django.db.models import QuerySet
from django.utils import timezone

from accounts import signals, supabase
from accounts.access import addresses, audit
from accounts.access.actor import Actor
from accounts.auth import passwords, signin
from accounts.errors import Conflict, NotFound, Unauthorized
from accounts.models import Departure, Invitation, Membership, Password, Session, User
from accounts.models.invitations import UNANSWERED, still_open
from accounts.models.memberships import NEVER_PAUSED, InviterReach
from accounts.models.roles import PLATFORM_ADMIN
from accounts.people import memberships
from accounts.plumbing import locks, tokens
from accounts.plumbing.visitors import Visitor
from accounts.rls import call, service_access
from accounts.supabase import sync


@dataclass(frozen=True)
class Identified:
    """A user who has signed in. With no role they get no session, only a password fingerprint."""

    user_id: UUID
    session_id: UUID | None = None
    fingerprint: str = ""


def read_invitation(secret: str) -> tuple[Invitation, bool]:
    """A link's invitation, and whether accepting it requires the account's existing password."""
    with service_access():
        invitation = _open_invitation(secret)
    if supabase.is_configured():
        # The user may already have a Supabase account, whose password this link must not replace.
        with suppress(Conflict):
            sync.sync(invitation.user_id)
    with service_access():
        invitation.user.refresh_from_db()
        return invitation, not _sets_password(invitation)


def was_claimed(user: User) -> bool:
    """Whether someone has set the account's password without proving its address.

    Proving the address will shut that person out.
    """
    with service_access():
        return not user.address_proved_at and Password.objects.filter(user=user).exists()


def accept_invitation(*, secret: str, password: str, code: str, visitor: Visitor) -> Session:
    """Accepts an invitation by its link, and opens a session.

    `password` becomes the account's password if the link may set one. Otherwise `password` and
    `code` must be the account's existing credentials.
    """
    invitation, needs_own_password = read_invitation(secret)
    user, kind = invitation.user, Session.Kind.BROWSER

    def admit(proven: User) -> None:
        if proven != user:
            raise _dead_invitation()
        _accept(_locked(invitation), visitor)

    if needs_own_password:
        return signin.sign_in(
            email=user.email,
            password=password,
            code=code,
            kind=kind,
            visitor=visitor,
            tenant=invitation.tenant.slug,
            admit=admit,
        )
    with service_access():
        locks.hold_account(user.pk)
        invitation = _open_invitation(secret)
        taken = Conflict("A password has just been set for this account. Reload the page.")
        if not _sets_password(invitation):
            raise taken
        had_password = Password.objects.filter(user=user).exists()
        if invitation.proves_address:
            addresses.prove(user.pk, visitor=visitor, joining=invitation.tenant)
        else:
            _offer_roles_beyond(invitation)
        if not had_password and invitation.name:
            User.objects.filter(pk=user.pk).update(name=invitation.name)
        actor = _accept(_locked(invitation), visitor)
        if not had_password:
            _close_invitations_to_held_roles(user)
            signals.account_claimed.send(User, user_id=user.pk)
        # Last, because a password that has reached Supabase can't be rolled back.
        if not passwords.store(user.pk, password, replace=had_password):
            raise taken
        return signin.open_session(actor, kind, visitor)


def open_to(who: Identified) -> list[Invitation]:
    """The user's newest open invitation per tenant and workspace, if their address is proved."""
    with service_access():
        _require_still_signed_in(who)
        proved = {"user_id": who.user_id, "user__address_proved_at__isnull": False}
        rows = Invitation.objects.filter(still_open(), **proved).order_by("id")
        rows = rows.select_related("tenant", "workspace", "invited_by")
        return list({(row.tenant_id, row.workspace_id): row for row in rows}.values())


def accept_signed_in(*, who: Identified, invitation: Invitation, visitor: Visitor) -> Session:
    """Accepts an invitation from `read_invitation` or `open_to`, and returns the user's session."""
    with service_access():
        session = _require_still_signed_in(who)
        if invitation.user_id != who.user_id:
            raise _dead_invitation()
        actor = _accept(_locked(invitation), visitor)
        return session or signin.open_session(actor, Session.Kind.BROWSER, visitor)


def decline(*, who: Identified, invitation: Invitation) -> None:
    with service_access():
        _require_still_signed_in(who)
        if _same_place(invitation).filter(user_id=who.user_id).update(revoked_at=timezone.now()):
            # Audited as a job, so that the tenant learns no more about someone who never joined it.
            actor = Actor.job(invitation.tenant, "invitations")
            audit.record(actor, "invitation.declined", invitation, email=invitation.email)


def _require_still_signed_in(who: Identified) -> Session | None:
    """Locks the account and checks the sign-in again. Returns the user's session, if any.

    A password reset or a proof of the address may have ended the sign-in since the request began.
    """
    locks.hold_account(who.user_id, shared=True)
    user = User.objects.get(pk=who.user_id)
    session = Session.objects.filter(pk__in=[who.session_id], ended_at=None).first()
    if not (user.is_active and (session or who.fingerprint == passwords.fingerprint(user))):
        raise Unauthorized("The sign-in has ended. Sign in again.")
    return session


def _sets_password(invitation: Invitation) -> bool:
    """Whether this invitation's link may set the account's password.

    A link that an admin has seen may do so only for an unproved account with no password. Any other
    link may, unless the account is proved and has a password.
    """
    is_proved = invitation.user.address_proved_at is not None
    has_password = Password.objects.filter(user=invitation.user).exists()
    if invitation.proves_address:
        return not (is_proved and has_password)
    return not (is_proved or has_password)


def _accept(invitation: Invitation, visitor: Visitor) -> Actor:
    user, now = invitation.user, timezone.now()
    locks.hold_joining(user.pk)
    _note_home_tenant(invitation)
    there = {"user_id": user.pk, "tenant_id": invitation.tenant_id}
    is_member = Membership.objects.filter(**there, ended_at=None).exists()
    if not is_member and Departure.objects.filter(**there).exists():
        signals.member_returned.send(Membership, **there)
    if invitation.role_id == PLATFORM_ADMIN:
        call("set_platform_admin", user.pk, True)
    else:
        place = {name: getattr(invitation, name) for name in ("user", "tenant", "workspace")}
        Membership.objects.filter(**place).exclude(ended_at=None).update(created_at=now)
        terms = {
            name: getattr(invitation, name)
            for name in ("role", "view_id", "inviter_reach", "project_ids")
        }
        if invitation.role_id in NEVER_PAUSED:
            terms["paused_at"] = None
        Membership.objects.update_or_create(
            **place, defaults={**terms, "ended_at": None, "ending": ""}
        )
    Invitation.objects.filter(pk=invitation.pk).update(accepted_at=now)
    _same_place(invitation).update(revoked_at=now)
    actor = Actor.load(user.pk, invitation.tenant.slug, address=visitor.address)
    assert actor
    where = invitation.workspace
    audit.record(actor, "invitation.accepted", user, invitation=invitation.pk, workspace=where)
    audit.record(actor, "user.onboarded", user, new=invitation.role_id, workspace=where)
    memberships.after_role_change(actor, user.pk)
    return actor


def _note_home_tenant(invitation: Invitation) -> None:
    """Makes this tenant the user's home if they joined another before their address was proved.

    An impostor may have joined the earlier tenant, so sign-ins must not start there.
    """
    user = invitation.user
    if user.address_proved_at and not user.home_tenant_id:
        earlier = Membership.objects.filter(user=user, created_at__lt=user.address_proved_at)
        if earlier.exclude(tenant=invitation.tenant).exists():
            User.objects.filter(pk=user.pk).update(home_tenant=invitation.tenant)


def _offer_roles_beyond(invitation: Invitation) -> None:
    """Turns back into invitations the user's roles that this link's inviter could not have granted.

    Only an account that was invited by an earlier release holds roles before it has a password.
    """
    user = invitation.user
    if user.is_platform_admin and invitation.role_id != PLATFORM_ADMIN:
        raise _dead_invitation()
    held = Membership.objects.filter(user=user)
    locks.hold_roles(invitation.tenant_id, *held.values_list("tenant_id", flat=True))
    within = held.filter(tenant=invitation.tenant)
    if invitation.inviter_reach != InviterReach.TENANT:
        within = within.filter(workspace=invitation.workspace)
    beyond = held.exclude(pk__in=within)
    for each in beyond.filter(ended_at=None):
        place = {"user": user, "tenant_id": each.tenant_id, "workspace_id": each.workspace_id}
        if not Invitation.objects.filter(still_open(), **place).exists():
            terms = {"role_id": each.role_id, "view_id": each.view_id, "email": user.email}
            Invitation.objects.create(
                **place,
                **terms,
                project_ids=each.project_ids,
                by_mail=False,
                expires_at=invitation.expires_at,
            )
    try:
        beyond.delete()
    except Conflict as last_admin:
        raise Conflict("You have another invitation. Accept that one first.") from last_admin


def _close_invitations_to_held_roles(user: User) -> None:
    for held in Membership.objects.filter(user=user, ended_at=None):
        place = {"tenant_id": held.tenant_id, "workspace_id": held.workspace_id}
        offers = Invitation.objects.filter(UNANSWERED, user=user, role=held.role_id, **place)
        offers.update(accepted_at=timezone.now())


def _same_place(invitation: Invitation) -> QuerySet[Invitation]:
    return Invitation.objects.filter(
        UNANSWERED,
        user_id=invitation.user_id,
        tenant_id=invitation.tenant_id,
        workspace=invitation.workspace_id,
    )


def _locked(invitation: Invitation) -> Invitation:
    """Reloads the invitation under a lock.

    Raises `NotFound` if the invitation or its link is no longer valid.
    """
    locks.hold_roles(invitation.tenant_id)
    rows = Invitation.objects.filter(still_open(), pk=invitation.pk, user__is_active=True)
    found = rows.filter(digest=invitation.digest).select_for_update(of=["self"]).first()
    if found is None or not call("invitation_is_backed", found.pk):
        raise _dead_invitation()
    return found


def _open_invitation(secret: str) -> Invitation:
    row_id = tokens.row_named_by(tokens.INVITATION_PREFIX, secret)
    found = Invitation.objects.filter(still_open(), pk__in=[row_id], user__is_active=True)
    invitation = found.select_related("user", "tenant", "workspace").first()
    if invitation is None or not tokens.matches(secret, invitation.digest):
        raise _dead_invitation()
    return invitation


def _dead_invitation() -> NotFound:
    message = "This invitation has been used, has expired or was withdrawn. Ask for a new one."
    return NotFound(message, error="Invitation not valid")
