"""Who holds which permissions through which roles, for the admin's pages on people and parts."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from uuid import UUID

from accounts import perms
from accounts.access.actor import TENANT_WIDE_PERMISSIONS, WORKSPACE_WIDE_PERMISSIONS, Actor
from accounts.access.mirror import visible
from accounts.models import Grant, Permission, User, Workspace
from accounts.models.roles import PLATFORM_ADMIN
from accounts.people import project_lists
from accounts.rls import call_for_rows


@dataclass(frozen=True)
class EffectiveRole:
    """A role that someone has now. It is tenant-wide if `workspace` is None."""

    user_id: UUID
    role: str
    workspace: str | None
    permissions: frozenset[str]
    # The only projects in which it holds, and the slugs of those that the reader can see.
    project_ids: tuple[UUID, ...] | None = None
    projects: list[str] | None = None
    paused: bool = False

    def holds_in(self, project_id: UUID) -> bool:
        return self.project_ids is None or project_id in self.project_ids

    def __str__(self) -> str:
        if self.role == PLATFORM_ADMIN:
            return self.role
        place = f" in {self.workspace}" if self.workspace else ", tenant-wide" * (not self.projects)
        return f"{self.role}{place}{project_lists.phrase(self.projects)}{', paused' * self.paused}"


def effective_roles(actor: Actor, workspace_ids: Iterable[UUID]) -> list[EffectiveRole]:
    """Every role that reaches one of these workspaces, as far as the actor may know."""
    granted = defaultdict(set)
    for role, permission in Grant.objects.values_list("role", "permission"):
        granted[role].add(permission)
    slugs = dict(visible(actor, Workspace).values_list("pk", "slug"))
    found = [
        (
            user_id,
            role,
            None if tenant_wide else slugs[workspace_id],
            None if ids is None else tuple(ids),
            paused,
        )
        for user_id, workspace_id, role, tenant_wide, is_current, ids, paused in call_for_rows(
            "workspace_roles", list(workspace_ids)
        )
        if is_current
    ]
    on_platform = visible(actor, User).filter(is_platform_admin=True, is_active=True)
    found += [(user.pk, PLATFORM_ADMIN, None, None, False) for user in on_platform]
    return [
        EffectiveRole(
            user_id,
            role,
            slug,
            frozenset(
                ()
                if paused
                else granted[role]
                - (TENANT_WIDE_PERMISSIONS if slug else set())
                - (set() if ids is None else WORKSPACE_WIDE_PERMISSIONS)
            ),
            ids,
            project_lists.slugs_of(actor, ids),
            paused,
        )
        for user_id, role, slug, ids, paused in dict.fromkeys(found)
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
