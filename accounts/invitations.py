"""Makes and revokes invitations. `accounts.joining` redeems them."""

from datetime import timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from accounts import audit, configuration, joining, links, mail, tokens
from accounts.actor import Actor
from accounts.jobs import enqueue
from accounts.mirror import require, visible
from accounts.models import Invitation, Role, User, Workspace
from accounts.models.invitations import still_open

LIFETIME_DAYS = configuration.declare(
    configuration.Key(
        "invitations.days", "How long an invitation works.", 7, configuration.whole_number(1, 90)
    )
)


def open_ones(actor: Actor) -> QuerySet[Invitation]:
    return visible(actor, Invitation).filter(still_open())


def invite(
    *,
    actor: Actor,
    user: User,
    role: Role,
    workspace: Workspace | None,
    by_mail: bool,
    view_name: str = "",
) -> tuple[Invitation, str | None]:
    """The invitation, and its link unless that goes by mail."""
    days = configuration.value_of(LIFETIME_DAYS, actor, workspace.pk if workspace else None)
    invitation = Invitation(
        user=user,
        role=role,
        tenant=actor.tenant,
        workspace=workspace,
        invited_by=actor.user,
        view_name=view_name,
        by_mail=by_mail and mail.is_configured(),
        expires_at=timezone.now() + timedelta(days=days),
    )
    require(actor, "create", invitation)
    link = None
    if invitation.by_mail:
        # The job makes the secret, so that it is never among a job's arguments.
        enqueue(joining.mail_invitation, invitation_id=str(invitation.pk))
    else:
        secret, invitation.digest = tokens.new_secret(tokens.INVITATION_PREFIX, invitation.pk)
        link = links.link_to("invitation", secret)
    invitation.save(force_insert=True)
    audit.record(actor, "user.invited", user, by_mail=invitation.by_mail, workspace=workspace)
    return invitation, link


@transaction.atomic
def revoke(*, actor: Actor, invitation: Invitation) -> None:
    require(actor, "update", invitation)
    if open_ones(actor).filter(pk=invitation.pk).update(revoked_at=timezone.now()):
        audit.record(actor, "invitation.revoked", invitation, user=invitation.user_id)
