"""Mails invitations and redeems them.

Neither a job nor whoever follows a link is signed in, so this works under service access.
"""

from django.db.models import QuerySet
from django.utils import timezone
from procrastinate.contrib.django import app

from accounts import links, locks, mail, passwords, ranks, signin, supabase, tokens
from accounts.actor import Actor
from accounts.errors import Conflict, NotFound
from accounts.models import Invitation, Membership, Password, Session, User
from accounts.models.invitations import still_open
from accounts.models.memberships import Ending
from accounts.models.roles import PLATFORM_ADMIN
from accounts.permissions import administers
from accounts.rls import service_access
from accounts.supabase import sync
from accounts.visitors import Visitor


@app.task(name="mail_invitation", priority=20, retry=mail.RETRY)
def mail_invitation(invitation_id: str) -> None:
    with service_access():
        waiting = Invitation.objects.filter(still_open(), pk=invitation_id, mailed_at=None)
        for invitation in waiting.select_related("user", "tenant", "invited_by"):
            secret, digest = tokens.new_secret(tokens.INVITATION_PREFIX, invitation.pk)
            link, subject = (
                links.link_to("invitation", secret),
                f"Join {invitation.tenant} on Partkeep",
            )
            mail.send(
                invitation.user.email,
                subject,
                "mail/invitation.txt",
                invitation=invitation,
                link=link,
            )
            waiting.update(digest=digest, mailed_at=timezone.now())


def read_invitation(secret: str) -> tuple[Invitation, bool]:
    """The invitation, and whether its user has set a password some other way since."""
    with service_access():
        invitation = _open_invitation(secret)
        if supabase.is_configured():
            # They may have an account there already, whose password is not ours to set.
            sync.sync(invitation.user_id)
        return invitation, Password.objects.filter(user=invitation.user).exists()


def accept_invitation(*, secret: str, password: str, code: str, visitor: Visitor) -> Session:
    """Sets the password. If there is one by now, `password` and `code` must be the account's."""
    invitation, has_password = read_invitation(secret)
    user, kind = invitation.user, Session.Kind.BROWSER
    if has_password:
        session = signin.sign_in(
            email=user.email, password=password, code=code, kind=kind, visitor=visitor
        )
    with service_access():
        locks.hold("admins")
        _open_invitation(secret)
        if not has_password:
            # In this order, because a password that has reached Supabase can't be rolled back.
            _confirm_roles(invitation)
            if not passwords.store(user.pk, password, replace=False):
                raise Conflict("A password has just been set for this account. Reload the page.")
        same_place = {
            "user": user,
            "tenant": invitation.tenant,
            "workspace": invitation.workspace_id,
        }
        Membership.objects.filter(**same_place, ending=Ending.UNCONFIRMED).update(
            ended_at=None, ending=""
        )
        Invitation.objects.filter(still_open(), **same_place).update(accepted_at=timezone.now())
        sync.request_sync(user.pk)
        if not (actor := Actor.load(user.pk)):
            raise _dead_invitation()
        signin.record_for_user(user, "invitation.accepted", visitor)
        return session if has_password else signin.open_session(actor, kind, visitor)


def _confirm_roles(invitation: Invitation) -> None:
    """An admin who was shown a link can use it themselves, so it must open no more than they could.

    Roles that others gave the account wait until their own invitations are accepted.
    """
    user = invitation.user
    held = Membership.objects.filter(user=user, ended_at=None).select_related("role")
    if invitation.invited_by_id and not invitation.by_mail:
        inviter = Actor.load(invitation.invited_by_id, invitation.tenant.slug)
        if inviter is None or (user.is_platform_admin and not inviter.is_platform_admin):
            raise _dead_invitation()
        _suspend(held.filter(pk__in=[m.pk for m in held if not _could_grant(inviter, m)]))
    _close_invitations_for(user, held.all())


def _could_grant(inviter: Actor, held: Membership) -> bool:
    return inviter.is_platform_admin or (
        administers(inviter, "members.team.manage", held.tenant_id, held.workspace_id)
        and ranks.may_grant(inviter, held.role, held.workspace_id)
    )


def _suspend(memberships: QuerySet[Membership]) -> None:
    try:
        memberships.update(ended_at=timezone.now(), ending=Ending.UNCONFIRMED)
    except Conflict as last_admin:
        raise Conflict("You have another invitation. Accept that one first.") from last_admin


def _close_invitations_for(user: User, held: QuerySet[Membership]) -> None:
    """Those to roles that the user now has need no accepting."""
    theirs, now = Invitation.objects.filter(still_open(), user=user), timezone.now()
    theirs.filter(role=PLATFORM_ADMIN).update(accepted_at=now)
    for each in held:
        theirs.filter(tenant_id=each.tenant_id, workspace=each.workspace_id).update(accepted_at=now)


def _open_invitation(secret: str) -> Invitation:
    row_id = tokens.row_named_by(tokens.INVITATION_PREFIX, secret)
    found = Invitation.objects.filter(still_open(), pk__in=[row_id], user__is_active=True)
    invitation = found.select_related("user", "tenant").first()
    if invitation is None or not tokens.matches(secret, invitation.digest):
        raise _dead_invitation()
    return invitation


def _dead_invitation() -> NotFound:
    message = "This invitation has been used, has expired or was withdrawn. Ask for a new one."
    return NotFound(message, error="Invitation not valid")
