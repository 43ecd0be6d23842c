"""Makes, changes and revokes invitations. `accounts.people.joining` accepts them."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import timedelta
from uuid import UUID

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from accounts import perms
from accounts.access import audit, ranks
from accounts.access.actor import Actor
from accounts.access.mirror import require, visible
from accounts.errors import Denied, NotFound
from accounts.models import Invitation, Role, User, Workspace
from accounts.models.invitations import UNANSWERED, still_open
from accounts.models.memberships import InviterReach
from accounts.people import project_lists
from accounts.people.invitation_mail import mail_invitation
from accounts.plumbing import links, locks, mail, tokens
from accounts.plumbing.job_queue import enqueue
from accounts.rls import call
from accounts.site_settings import configuration

LIFETIME_DAYS = configuration.declare(
    configuration.Key(
        "invitations.days", "How long an invitation works.", 7, configuration.whole_number(1, 90)
    )
)
# Invitations whose role may be lowered while the link stays valid: either no inviter saw the link,
# or the inviter could have granted other roles there anyway.
CAN_BE_CHANGED = Q(by_mail=True) | ~Q(inviter_reach=InviterReach.ROLE)


def open_ones(actor: Actor) -> QuerySet[Invitation]:
    return visible(actor, Invitation).filter(still_open())


def unanswered(actor: Actor, user_id: UUID) -> QuerySet[Invitation]:
    """Someone's invitations to the active tenant that are open, or have merely expired."""
    return visible(actor, Invitation).filter(UNANSWERED, user_id=user_id, tenant=actor.tenant)


def by_user(actor: Actor, workspace_ids: Iterable[UUID] = ()) -> dict[UUID, list[Invitation]]:
    """Each invited person's newest unanswered invitation per workspace, and tenant-wide.

    With `workspace_ids`, only invitations that are tenant-wide or for one of those workspaces.
    """
    rows = visible(actor, Invitation).filter(UNANSWERED).select_related("workspace")
    if workspace_ids:
        rows = rows.filter(Q(workspace=None) | Q(workspace__in=workspace_ids))
    newest = {(each.user_id, each.workspace_id): each for each in rows.order_by("id")}
    found = defaultdict(list)
    for invitation in newest.values():
        found[invitation.user_id].append(invitation)
    return found


def invitee(invitation: Invitation) -> User:
    """An unsaved `User` with the email and name that the inviter typed. Never save it."""
    return User(pk=invitation.user_id, email=invitation.email, name=invitation.name)


def find_person(actor: Actor, user_id: UUID | None) -> User:
    """Finds a user whom the actor can see, or else an `invitee` whom the tenant ever invited."""
    if user := visible(actor, User).filter(pk__in=[user_id]).first():
        return user
    if last := visible(actor, Invitation).filter(user_id__in=[user_id]).order_by("id").last():
        return invitee(last)
    raise NotFound("There is no such person, or you can't see it.")


def invite(
    *,
    actor: Actor,
    user: User,
    role: Role,
    workspace: Workspace | None,
    by_mail: bool,
    view_name: str = "",
    view_id: UUID | None = None,
    view_description: str = "",
    project_ids: list[UUID] | None = None,
) -> tuple[Invitation, str | None]:
    """Creates an invitation. Returns it with its link, or with None if the link is mailed."""
    days = configuration.value_of(LIFETIME_DAYS, actor, workspace.pk if workspace else None)
    invitation = Invitation(
        user_id=user.pk,
        email=user.email,
        name=user.name,
        role=role,
        tenant=actor.tenant,
        workspace=workspace,
        invited_by=actor.user,
        inviter_reach=_reach_of(actor),
        view_id=view_id,
        view_name=view_name,
        view_description=view_description,
        project_ids=project_ids,
        by_mail=by_mail and mail.is_configured(),
        expires_at=timezone.now() + timedelta(days=days),
    )
    if not invitation.by_mail:
        _require_scopes(actor, invitation)
    require(actor, "create", invitation)
    link = None
    if invitation.by_mail:
        # The job makes the secret, so that it is never among a job's arguments.
        enqueue(mail_invitation, invitation_id=str(invitation.pk))
    else:
        secret, invitation.digest = tokens.new_secret(tokens.INVITATION_PREFIX, invitation.pk)
        link = links.link_to("invitation", secret)
        invitation.shown_to_key = actor.key_prefix
    invitation.save(force_insert=True)
    details = {"role": role.name, "by_mail": invitation.by_mail, "view": view_id}
    limit = {"projects": project_lists.slugs_of(actor, project_ids)} if project_ids else {}
    audit.record(actor, "user.invited", user, **details, **limit, workspace=workspace)
    return invitation, link


def change_offers(
    offers: QuerySet[Invitation],
    role: Role,
    view_id: UUID | None = None,
    view_name: str = "",
    view_description: str = "",
    project_ids: list[UUID] | None = None,
) -> None:
    """Gives these invitations new terms where `lower_offers` can, and revokes the others."""
    revoke_outdated(lower_offers(offers, role, view_id, view_name, view_description, project_ids))


def lower_offers(
    offers: QuerySet[Invitation],
    role: Role,
    view_id: UUID | None = None,
    view_name: str = "",
    view_description: str = "",
    project_ids: list[UUID] | None = None,
) -> list[UUID]:
    """Changes the invitations that already give at least these terms, and keeps their links valid.

    Returns the ids of the others. A link never gains anything, so those have to be replaced.
    """
    covered = []
    for offer in offers.filter(CAN_BE_CHANGED | Q(role=role, view_id=view_id)):
        old = (offer.role_id, offer.project_ids, offer.view_id)
        if call("offer_covers", *old, role.name, project_ids, view_id):
            covered.append(offer.pk)
    offers.filter(pk__in=covered).update(
        role=role,
        project_ids=project_ids,
        view_id=view_id,
        view_name=view_name,
        view_description=view_description,
    )
    return list(offers.exclude(pk__in=covered).values_list("pk", flat=True))


def revoke_outdated(outdated: list[UUID]) -> None:
    """Revokes invitations. Make their successor first, or the invitee loses what awaits them."""
    Invitation.objects.filter(pk__in=outdated).update(revoked_at=timezone.now())


@transaction.atomic
def revoke(*, actor: Actor, invitation: Invitation) -> bool:
    """Withdraws one invitation, and returns whether it was unanswered. Others stay open."""
    actor.require(perms.MEMBERS_TEAM_MANAGE, invitation.workspace_id)
    require(actor, "update", invitation)
    row = unanswered(actor, invitation.user_id).filter(pk=invitation.pk)
    locks.hold_roles(actor.tenant.pk)
    if was_unanswered := row.update(revoked_at=timezone.now()):
        audit.record(actor, "invitation.revoked", invitation, user=invitation.user_id)
    return bool(was_unanswered)


def _reach_of(actor: Actor) -> InviterReach:
    if "*" not in actor.scopes:
        return InviterReach.ROLE
    return InviterReach.TENANT if actor.can(perms.MEMBERS_TEAM_MANAGE, None) else InviterReach.PLACE


def _require_scopes(actor: Actor, invitation: Invitation) -> None:
    """Requires an API key's scopes to cover all that the link grants, as its holder can use it."""
    missing = ranks.missing_scopes(actor, invitation.role)
    if invitation.view_id and not actor.in_scope(perms.PARTS_TEAM_READ):
        missing.append(perms.PARTS_TEAM_READ)
    if missing:
        remedy = "Have the link mailed" if mail.is_configured() else "Set up mail"
        raise Denied(
            f"This key can't be shown a link for {invitation.role_id}, as its scopes lack "
            f"{missing[0]}. {remedy}, or use a key whose scopes cover that role.",
            permission=missing[0],
        )
