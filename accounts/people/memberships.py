"""Gives, changes and takes away roles."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from accounts import perms, signals
from accounts.access import audit, ranks
from accounts.access.actor import KEY_STAYS_IN_TENANT, Actor
from accounts.access.mirror import require, visible
from accounts.errors import Conflict, Denied, Invalid, NotFound
from accounts.models import Invitation, Membership, Role, Tenant, User, Workspace
from accounts.models.memberships import NEVER_PAUSED, Ending
from accounts.models.roles import PLATFORM_ADMIN
from accounts.people import invitations, project_lists
from accounts.plumbing import locks
from accounts.rls import call, call_for_rows
from accounts.supabase import sync


def of(actor: Actor, user_id: UUID) -> QuerySet[Membership]:
    """The roles, current and ended, that the actor can see someone hold in the active tenant."""
    return visible(actor, Membership).filter(user_id=user_id, tenant=actor.tenant)


def find_member(actor: Actor, reference: UUID | str) -> User:
    """Someone who has a role now, or is invited to one, somewhere that the actor administers."""
    nobody = NotFound("There is no such user in this tenant.", error="User not found")
    try:
        user_id = UUID(str(reference))
    except ValueError as error:
        raise nobody from error
    user = visible(actor, User).filter(pk=user_id, is_active=True).first()
    if user and user.is_platform_admin and actor.is_platform_admin:
        return user
    workspaces = [
        *actor.workspaces_with(perms.MEMBERS_TEAM_MANAGE),
        *actor.workspaces_with(perms.ROLES_TEAM_ASSIGN),
    ]
    people = call_for_rows("workspace_people", workspaces) if user else []
    if user and any(person == user_id and is_current for person, *_, is_current in people):
        return user
    if invitation := invitations.unanswered(actor, user_id).order_by("id").last():
        return user or invitations.invitee(invitation)
    raise nobody


def lock_roles(*tenant_ids: UUID) -> None:
    """Locks the roles of these tenants or, with none named, of all that the caller can see."""
    locks.hold_roles(*(tenant_ids or Tenant.objects.values_list("pk", flat=True)))


@dataclass(frozen=True)
class RoleChange:
    user: User
    # The offer that must be accepted first, if the role is not held yet.
    invitation: Invitation | None = None
    link: str | None = None


@transaction.atomic
def assign_role(
    *,
    actor: Actor,
    user_id: UUID | str,
    role: str,
    workspace: Workspace | None,
    projects: Collection[str] | None = None,
) -> RoleChange:
    """Gives a role in `workspace`, or tenant-wide. Invites the user if the role needs accepting.

    With `projects`, a list of slugs, the role holds in those only.
    """
    place = workspace.pk if workspace else None
    actor.require(perms.ROLES_TEAM_ASSIGN, place)
    granted = ranks.find_role(role)
    lock_roles(actor.tenant.pk)
    user = find_member(actor, user_id)
    require_authority_over_member(actor, user.pk, workspace)
    require_grantable(actor, granted, workspace)
    project_ids = project_lists.resolve(actor, projects, granted, workspace)
    if ranks.needs_no_invitation(actor, user.pk, granted, place):
        previous = give_role(actor, user.pk, granted, workspace, project_ids)
        if previous != granted.name:
            audit.record(
                actor, "role.changed", user, old=previous, new=granted.name, workspace=workspace
            )
        return RoleChange(user)

    offers = invitations.unanswered(actor, user.pk).filter(workspace=workspace).order_by("id")
    last, outdated = offers.last(), []
    if last and (last.role_id, last.project_ids) != (granted.name, project_ids):
        outdated = invitations.lower_offers(offers, granted, project_ids=project_ids)
        record_limit(actor, user, workspace, last.project_ids, project_ids)
    if last and last.role_id != granted.name:
        audit.record(
            actor, "role.changed", user, old=last.role_id, new=granted.name, workspace=workspace
        )
    standing = offers.filter(expires_at__gt=timezone.now()).exclude(pk__in=outdated).last()
    link = None
    if standing is None:
        standing, link = invitations.invite(
            actor=actor,
            user=user,
            role=granted,
            workspace=workspace,
            by_mail=True,
            project_ids=project_ids,
        )
    invitations.revoke_outdated(outdated)
    return RoleChange(user, standing, link)


def require_grantable(actor: Actor, role: Role, workspace: Workspace | None) -> None:
    if not ranks.may_grant(actor, role, workspace.pk if workspace else None):
        permission = (
            perms.PLATFORM_ADMIN_CONFIGURE
            if role.name == PLATFORM_ADMIN
            else perms.ROLES_TEAM_ASSIGN
        )
        too_high = f"You can't grant {role.name}, which is above your own role."
        raise Denied(
            KEY_STAYS_IN_TENANT if actor.is_platform_admin else too_high, permission=permission
        )
    if workspace and role.name == PLATFORM_ADMIN:
        raise Invalid(
            "The platform admin role can't be limited to a workspace.", error="Invalid role"
        )


def role_held(actor: Actor, user_id: UUID, workspace: Workspace | None) -> str | None:
    """The user's role in that very workspace, or tenant-wide for None, if the actor can see it."""
    if not workspace and visible(actor, User).filter(pk=user_id, is_platform_admin=True).exists():
        return PLATFORM_ADMIN
    held = of(actor, user_id).filter(workspace=workspace, ended_at=None).first()
    return held.role_id if held else None


def projects_held(actor: Actor, user_id: UUID, workspace: Workspace | None) -> list[UUID] | None:
    """The projects that `role_held` is limited to. None if it is not, or there is no such role."""
    held = of(actor, user_id).filter(workspace=workspace, ended_at=None)
    return held.values_list("project_ids", flat=True).first()


def record_limit(
    actor: Actor,
    user: User,
    workspace: Workspace | None,
    old: list[UUID] | None,
    new: list[UUID] | None,
) -> None:
    if old != new:
        lists = {
            "old": project_lists.slugs_of(actor, old),
            "new": project_lists.slugs_of(actor, new),
        }
        audit.record(actor, "role.projects_changed", user, **lists, workspace=workspace)


def give_role(
    actor: Actor,
    user_id: UUID,
    role: Role,
    workspace: Workspace | None,
    project_ids: list[UUID] | None = None,
) -> str | None:
    """Gives a role with no invitation, and returns the role that the user held there before.

    The policies refuse a role that needs an invitation, unless the actor is the system.
    """
    require_grantable(actor, role, workspace)
    previous = role_held(actor, user_id, workspace)
    listed = projects_held(actor, user_id, workspace)
    if (previous, listed) == (role.name, project_ids):
        return previous

    require_authority(actor, user_id, workspace)
    if previous == PLATFORM_ADMIN:
        actor.require_on_platform(perms.ROLES_TEAM_ASSIGN)
    # To demote a platform admin, write the membership first, while they still need no invitation.
    if role.name != PLATFORM_ADMIN:
        _write_membership(actor, user_id, role, workspace, project_ids)
        record_limit(actor, invitations.find_person(actor, user_id), workspace, listed, project_ids)
    if PLATFORM_ADMIN in {previous, role.name}:
        call("set_platform_admin", user_id, role.name == PLATFORM_ADMIN)
    offers = invitations.unanswered(actor, user_id).filter(workspace=workspace)
    if call("has_password", user_id):
        offers.update(revoked_at=timezone.now())
    else:
        # They need the link to set a password.
        invitations.change_offers(offers, role, project_ids=project_ids)
    after_role_change(actor, user_id)
    return previous


def _write_membership(
    actor: Actor,
    user_id: UUID,
    role: Role,
    workspace: Workspace | None,
    project_ids: list[UUID] | None,
) -> None:
    row = of(actor, user_id).filter(workspace=workspace)
    terms: dict[str, Any] = {"role": role, "project_ids": project_ids}
    if role.name in NEVER_PAUSED:
        terms["paused_at"] = None
    if not row.update(**terms, view_id=None, ended_at=None, ending=""):
        actor.require(perms.MEMBERS_TEAM_MANAGE, workspace.pk if workspace else None)
        Membership.objects.create(
            user_id=user_id, tenant=actor.tenant, workspace=workspace, **terms
        )


@transaction.atomic
def remove_member(*, actor: Actor, user_id: UUID | str, workspace: Workspace) -> None:
    """Ends someone's role on one workspace, or their invitation to it. Tenant-wide roles stay."""
    actor.require(perms.MEMBERS_TEAM_MANAGE, workspace.pk)
    lock_roles(actor.tenant.pk)
    user, now = find_member(actor, user_id), timezone.now()
    require_authority_over_member(actor, user.pk, workspace)
    held = of(actor, user.pk).filter(workspace=workspace, ended_at=None)
    offers = invitations.unanswered(actor, user.pk).filter(workspace=workspace)
    if not held.update(ended_at=now, ending=Ending.REMOVED) + offers.update(revoked_at=now):
        raise NotFound(f"{user.email} has no role of their own in the workspace {workspace.slug}.")
    audit.record(actor, "member.removed", user, workspace=workspace)
    after_role_change(actor, user.pk)


def confine(actor: Actor, user: User, workspace: Workspace, view_id: UUID) -> None:
    """Confines a user to one saved view. They must already be a guest of the view's workspace."""
    require_authority(actor, user.pk, workspace)
    of(actor, user.pk).filter(workspace=workspace, ended_at=None).update(view_id=view_id)
    if call("confined_to", user.pk, actor.tenant.pk) != view_id:
        raise Conflict(
            f"{user.email} has another role or view here, so can't be confined to this view."
        )
    audit.record(actor, "guest.confined", user, view=view_id, workspace=workspace)
    after_role_change(actor, user.pk)


@transaction.atomic
def lift_confinement(*, actor: Actor, user_id: UUID | str) -> None:
    """Stops confining a guest to a view. They stay a guest, and see what is shared with them."""
    user = find_member(actor, user_id)
    for held in of(actor, user.pk).filter(ended_at=None).exclude(view_id=None):
        require(actor, "update", held)
        Membership.objects.filter(pk=held.pk).update(view_id=None)
        audit.record(actor, "guest.released", user, view=held.view_id, workspace=held.workspace)
        after_role_change(actor, user.pk)
    for offer in invitations.unanswered(actor, user.pk).exclude(view_id=None):
        invitations.change_offers(
            Invitation.objects.filter(pk=offer.pk), offer.role, project_ids=offer.project_ids
        )
        audit.record(actor, "guest.released", user, view=offer.view_id, workspace=offer.workspace)


def require_authority_over_member(actor: Actor, user_id: UUID, workspace: Workspace | None) -> None:
    """Calls `require_authority`, unless the user is an outsider whom the actor can't see.

    An outsider has no rank in this tenant, and a refusal would reveal that the email address is a
    platform admin's.
    """
    if user_id == actor.user_id or visible(actor, User).filter(pk=user_id).exists():
        require_authority(actor, user_id, workspace)


def require_authority(actor: Actor, user_id: UUID, workspace: Workspace | None) -> None:
    if user_id == actor.user_id:
        raise Invalid(
            "You can't change your own role. Ask another admin.", error="Cannot change own role"
        )
    if not ranks.outranks(actor, user_id, workspace.pk if workspace else None):
        raise Denied(
            "To change or remove someone's role, you need a higher role than they have.",
            permission=perms.ROLES_TEAM_ASSIGN,
        )


def after_role_change(actor: Actor, user_id: UUID) -> None:
    """Call this after any change to a user's roles.

    It revokes the credentials that depended on lost access, sends `access_changed`, and queues a
    Supabase sync.
    """
    call("revoke_unbacked_credentials", user_id)
    signals.access_changed.send(Membership, actor=actor, user_id=user_id)
    sync.request_sync(user_id)
