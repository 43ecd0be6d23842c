"""Pauses a person's roles. Unlike offboarding, it ends no role, session or key."""

from uuid import UUID

from django.db import transaction
from django.utils import timezone

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require
from accounts.errors import Conflict, Denied
from accounts.models import Membership, User
from accounts.models.memberships import NEVER_PAUSED
from accounts.people import memberships


@transaction.atomic
def set_paused(*, actor: Actor, user_id: UUID | str, paused: bool) -> User:
    """Pauses or resumes each of a person's roles that the actor manages. Safe to repeat.

    A paused role gives nothing. The parts that the person has open go back to the queue.
    """
    if perms.MEMBERS_TEAM_MANAGE not in actor.permissions:
        raise Denied(permission=perms.MEMBERS_TEAM_MANAGE)
    memberships.lock_roles(actor.tenant.pk)
    user = memberships.find_member(actor, user_id)
    held = list(memberships.of(actor, user.pk).filter(ended_at=None).select_related("workspace"))
    if not (pausable := [each for each in held if each.role_id not in NEVER_PAUSED]):
        raise Conflict(
            f"{user.email} is only an admin or a guest here, and those roles can't be paused."
            if held
            else f"{user.email} holds no role that you manage. "
            "A tenant-wide role needs the tenant's admin."
        )
    for each in pausable:
        memberships.require_authority(actor, user.pk, each.workspace)
        require(actor, "update", each)
        if paused != bool(each.paused_at):
            Membership.objects.filter(pk=each.pk).update(
                paused_at=timezone.now() if paused else None
            )
            action = "user.paused" if paused else "user.resumed"
            audit.record(actor, action, user, role=each.role_id, workspace=each.workspace)
    memberships.after_role_change(actor, user.pk)
    return user


def describe(user: User, *, paused: bool) -> str:
    if paused:
        return f"Paused {user.email}. Any open parts have gone back to the queue, with drafts kept."
    return f"Resumed {user.email}."
