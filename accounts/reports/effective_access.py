"""Who holds which permissions through which roles, for the admin's pages on people and parts."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from uuid import UUID

from accounts import perms
from accounts.access.actor import TENANT_WIDE_PERMISSIONS, Actor
from accounts.access.mirror import visible
from accounts.models import Grant, Permission, User, Workspace
from accounts.models.roles import PLATFORM_ADMIN
from accounts.rls import call_for_rows


@dataclass(frozen=True)
class EffectiveRole:
    """A role that someone has now. It is tenant-wide if `workspace` is None."""

    user_id: UUID
    role: str
    workspace: str | None
    permissions: frozenset[str]

    def __str__(self) -> str:
        if self.role == PLATFORM_ADMIN:
            return self.role
        return f"{self.role} in {self.workspace}" if self.workspace else f"{self.role}, tenant-wide"


def effective_roles(actor: Actor, workspace_ids: Iterable[UUID]) -> list[EffectiveRole]:
    """Every role that reaches one of these workspaces, as far as the actor may know."""
    granted = defaultdict(set)
    for role, permission in Grant.objects.values_list("role", "permission"):
        granted[role].add(permission)
    slugs = dict(visible(actor, Workspace).values_list("pk", "slug"))
    found = [
        (user_id, role, None if tenant_wide else slugs[workspace_id])
        for user_id, workspace_id, role, tenant_wide, is_current in call_for_rows(
            "workspace_people", list(workspace_ids)
        )
        if is_current
    ]
    on_platform = visible(actor, User).filter(is_platform_admin=True, is_active=True)
    found += [(user.pk, PLATFORM_ADMIN, None) for user in on_platform]
    return [
        EffectiveRole(
            user_id,
            role,
            slug,
            frozenset(granted[role] - (TENANT_WIDE_PERMISSIONS if slug else set())),
        )
        for user_id, role, slug in dict.fromkeys(found)
    ]


def by_user(actor: Actor, workspace_ids: Iterable[UUID] = ()) -> dict[UUID, list[EffectiveRole]]:
    """Each user's roles in these workspaces, or else in all that the actor administers."""
    found = defaultdict(list)
    for held_role in effective_roles(
        actor, workspace_ids or actor.workspaces_with(perms.MEMBERS_TEAM_MANAGE)
    ):
        found[held_role.user_id].append(held_role)
    return found


def effective_permissions(actor: Actor, user: User) -> list[tuple[Permission, list[EffectiveRole]]]:
    held = by_user(actor)[user.pk]
    sources = [(p, [h for h in held if p.name in h.permissions]) for p in Permission.objects.all()]
    return [(permission, found) for permission, found in sources if found]
