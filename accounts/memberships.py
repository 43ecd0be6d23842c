"""Gives, changes and takes away roles."""

from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from accounts import audit, locks, ranks, signals
from accounts.actor import Actor
from accounts.errors import Conflict, Denied, Invalid, NotFound
from accounts.mirror import require, visible
from accounts.models import Membership, Role, User, Workspace
from accounts.models.memberships import Ending
from accounts.models.roles import PLATFORM_ADMIN
from accounts.rls import call, call_for_rows
from accounts.supabase import sync

MANAGES, ASSIGNS = "members.team.manage", "roles.team.assign"


def of(actor: Actor, user_id: UUID) -> QuerySet[Membership]:
    """The roles, current and ended, that the actor can see someone hold in the active tenant."""
    return visible(actor, Membership).filter(user_id=user_id, tenant=actor.tenant)


def find_member(actor: Actor, reference: UUID | str) -> User:
    """Someone who has a role now, somewhere that the actor administers."""
    try:
        user = visible(actor, User).filter(pk=UUID(str(reference)), is_active=True).first()
    except ValueError:
        user = None
    if user and user.is_platform_admin and actor.is_platform_admin:
        return user
    workspaces = [*actor.workspaces_with(MANAGES), *actor.workspaces_with(ASSIGNS)]
    people = call_for_rows("workspace_people", workspaces) if user else []
    if user and any(user_id == user.pk and is_current for user_id, *_, is_current in people):
        return user
    raise NotFound("There is no such user in this tenant.", error="User not found")


def take_turn() -> None:
    """Changes of role happen one at a time, so that each sees the outcome of the last."""
    locks.hold("admins")


@transaction.atomic
def change_role(
    *, actor: Actor, user_id: UUID | str, role: str, workspace: Workspace | None
) -> User:
    """Tenant-wide, unless a workspace is named."""
    actor.require(ASSIGNS, workspace.pk if workspace else None)
    granted = ranks.find_role(role)
    take_turn()
    user = find_member(actor, user_id)
    require_authority(actor, user.pk, workspace)
    previous = give_role(actor, user.pk, granted, workspace)
    if previous != granted.name:
        audit.record(
            actor, "role.changed", user, old=previous, new=granted.name, workspace=workspace
        )
    return user


def give_role(actor: Actor, user_id: UUID, role: Role, workspace: Workspace | None) -> str | None:
    """Returns the role that they held there before."""
    if not ranks.may_grant(actor, role, workspace.pk if workspace else None):
        permission = "platform.admin.configure" if role.name == PLATFORM_ADMIN else ASSIGNS
        raise Denied(
            f"You can't grant {role.name}, which is above your own role.", permission=permission
        )
    if workspace and role.name == PLATFORM_ADMIN:
        raise Invalid("A platform admin has no workspace.", error="Invalid role")

    held = of(actor, user_id).filter(workspace=workspace).first()
    on_platform = (
        not workspace and visible(actor, User).filter(pk=user_id, is_platform_admin=True).exists()
    )
    previous = held.role_id if held and not held.ended_at else None
    previous = PLATFORM_ADMIN if on_platform else previous
    if previous == role.name:
        return previous

    require_authority(actor, user_id, workspace)
    if PLATFORM_ADMIN in {previous, role.name}:
        call("set_platform_admin", user_id, role.name == PLATFORM_ADMIN)
    if role.name != PLATFORM_ADMIN and held:
        Membership.objects.filter(pk=held.pk).update(
            role=role, view_id=None, ended_at=None, ending=""
        )
    elif role.name != PLATFORM_ADMIN:
        actor.require(MANAGES, workspace.pk if workspace else None)
        Membership.objects.create(
            user_id=user_id, tenant=actor.tenant, workspace=workspace, role=role
        )
    settle(actor, user_id)
    return previous


@transaction.atomic
def remove_member(*, actor: Actor, user_id: UUID | str, workspace: Workspace) -> None:
    """Ends someone's role on one workspace. A tenant-wide role of theirs stays."""
    actor.require(MANAGES, workspace.pk)
    take_turn()
    user = find_member(actor, user_id)
    require_authority(actor, user.pk, workspace)
    held = of(actor, user.pk).filter(workspace=workspace, ended_at=None)
    if not held.update(ended_at=timezone.now(), ending=Ending.REMOVED):
        raise NotFound(f"{user.email} has no role of their own in the workspace {workspace.slug}.")
    audit.record(actor, "member.removed", user, workspace=workspace)
    settle(actor, user.pk)


def confine(actor: Actor, user: User, workspace: Workspace, view_id: UUID) -> None:
    """For someone who has just been made a guest of the view's workspace."""
    require_authority(actor, user.pk, workspace)
    of(actor, user.pk).filter(workspace=workspace, ended_at=None).update(view_id=view_id)
    if call("confined_to", user.pk, actor.tenant.pk) != view_id:
        raise Conflict(
            f"{user.email} has another role or view here, so this one can't confine them."
        )
    audit.record(actor, "guest.confined", user, view=view_id, workspace=workspace)
    settle(actor, user.pk)


@transaction.atomic
def lift_confinement(*, actor: Actor, user_id: UUID | str) -> None:
    """They stay a guest, and see whatever is shared with them."""
    user = find_member(actor, user_id)
    for held in of(actor, user.pk).filter(ended_at=None).exclude(view_id=None):
        require(actor, "update", held)
        Membership.objects.filter(pk=held.pk).update(view_id=None)
        audit.record(actor, "guest.released", user, view=held.view_id, workspace=held.workspace)
        settle(actor, user.pk)


def require_authority(actor: Actor, user_id: UUID, workspace: Workspace | None) -> None:
    if user_id == actor.user_id:
        raise Invalid(
            "You can't change your own role. Ask another admin.", error="Cannot change own role"
        )
    if not ranks.outranks(actor, user_id, workspace.pk if workspace else None):
        raise Denied(
            "Changing or removing someone takes a higher role than theirs.", permission=ASSIGNS
        )


def settle(actor: Actor, user_id: UUID) -> None:
    """Follows any change of roles. It takes back whatever rested on access that is now lost."""
    call("revoke_unbacked_credentials", user_id)
    signals.access_changed.send(Membership, actor=actor, user_id=user_id)
    sync.request_sync(user_id)
