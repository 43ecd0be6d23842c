"""Who is acting, and what they may do. This is Python's half of `sql/principal.sql`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self
from uuid import UUID

from django.db.models import Model

from accounts import perms
from accounts.errors import Denied
from accounts.models import Agent, Grant, Permission, Tenant, User, Workspace
from accounts.models.roles import PLATFORM_ADMIN, WORKSPACE_ADMIN
from accounts.rls import acting_as, call

# A person's session covers every permission (`*`) and the actions closed to API keys (`person`).
PERSON_SCOPES = ("*", "person")
# Permissions that take effect only when the role is held tenant-wide.
TENANT_WIDE_PERMISSIONS = frozenset({perms.TENANT_ADMIN_MANAGE})
# These concern a whole workspace, so a role that is limited to some projects lacks them.
WORKSPACE_WIDE_PERMISSIONS = frozenset({perms.LABELS_TEAM_UPDATE, perms.AGENTS_TEAM_READ})
_PAUSED = "An admin has paused your role. Your work is kept. Ask them when you can go on."
KEY_STAYS_IN_TENANT = "An API key acts in its own tenant only. Sign in as a person."


@dataclass(frozen=True)
class HeldRole:
    name: str
    rank: int
    workspace_id: UUID | None
    permissions: frozenset[str]
    # The only projects in which it holds. None for all.
    project_ids: frozenset[UUID] | None = None
    # A paused role has no `permissions`.
    is_paused: bool = False

    @classmethod
    def _described(cls, held: dict[str, Any], *, is_confined: bool) -> Self:
        permissions = frozenset(() if is_confined or held["paused"] else held["permissions"])
        projects = None if held["projects"] is None else frozenset(map(UUID, held["projects"]))
        return cls(
            name=held["role"],
            rank=held["rank"],
            workspace_id=held["workspace"] and UUID(held["workspace"]),
            permissions=permissions
            if projects is None
            else permissions - WORKSPACE_WIDE_PERMISSIONS,
            project_ids=projects,
            is_paused=held["paused"],
        )

    @property
    def standing(self) -> int:
        """The role's rank, plus one for a tenant-wide admin, who outranks a workspace's admin."""
        return self.rank + (self.name == WORKSPACE_ADMIN and self.workspace_id is None)


@dataclass(frozen=True)
class Actor:
    """A user or an agent in the active tenant, as the database described them for this request."""

    user: User | None
    tenant: Tenant
    roles: tuple[HeldRole, ...]
    workspace_ids: tuple[UUID, ...]
    # Maps a permission's name to the alias that front ends use for it.
    aliases: dict[str, str] = field(default_factory=dict)
    # The id of the only saved view that a confined guest may see. Such a guest has no permissions.
    confined_to: UUID | None = None
    has_authenticator: bool = False
    scopes: tuple[str, ...] = PERSON_SCOPES
    credential: str = ""
    address: str | None = None
    # If `user` is also set, `roles` are the user's, and the agent adds no permissions.
    agent: Agent | None = None
    # Per-request state: cached settings by workspace, and the rate limits counted so far.
    settings: dict[UUID | None, Any] = field(default_factory=dict, compare=False, init=False)
    spent: list[Any] = field(default_factory=list, compare=False, init=False)
    # What other apps have looked up about the actor in this request, by a key of their own.
    cache: dict[str, Any] = field(default_factory=dict, compare=False, init=False)
    # Writes that a refusal must not undo. They run once the request's transaction has ended.
    afterwards: list[Callable[[], object]] = field(default_factory=list, compare=False, init=False)

    @classmethod
    def load(cls, user_id: UUID, tenant_slug: str | None = None, **known: Any) -> Self | None:
        """Loads a user's actor, or None if they are deactivated or have no role anywhere.

        If the user can't act in the named tenant, the actor is for a tenant where they can. Needs
        service access.
        """
        key = _key_named_by(known.get("credential", ""))
        return cls.described(call("describe_caller", user_id, tenant_slug, key), **known)

    @classmethod
    def described(cls, facts: dict[str, Any] | None, **known: Any) -> Self | None:
        """Builds an actor from the JSON that the SQL function `describe_caller` returns."""
        if facts is None:
            return None
        is_confined = bool(facts["confined_to"])
        roles = tuple(HeldRole._described(held, is_confined=is_confined) for held in facts["roles"])
        return cls(
            user=_instance(User, facts["user"]),
            tenant=_instance(Tenant, facts["tenant"]),
            roles=roles,
            workspace_ids=tuple(UUID(workspace) for workspace in facts["workspaces"]),
            confined_to=facts["confined_to"] and UUID(facts["confined_to"]),
            aliases=facts["aliases"],
            has_authenticator=facts["has_authenticator"],
            **known,
        )

    @classmethod
    def system(cls, tenant: Tenant, credential: str) -> Self:
        """The actor of a management command. It has every permission, and needs service access."""
        everything = frozenset(Permission.objects.values_list("name", flat=True))
        workspaces = tuple(Workspace.objects.filter(tenant=tenant).values_list("pk", flat=True))
        role = HeldRole(PLATFORM_ADMIN, 100, None, everything)
        return cls(None, tenant, (role,), workspaces, credential=credential)

    @classmethod
    def of_agent(cls, agent: Agent, tenant: Tenant, credential: str) -> Self:
        """The actor of an unattended agent, which uses its own role. Needs service access."""
        granted = Grant.objects.filter(role=agent.role).values_list("permission", flat=True)
        is_active = agent.enabled and agent.tenant_id in {None, tenant.pk}
        permissions = frozenset(granted if is_active else ())
        role = HeldRole(agent.role_id, agent.role.rank, agent.workspace_id, permissions)
        workspaces = tuple(Workspace.objects.filter(tenant=tenant).values_list("pk", flat=True))
        return cls(
            None, tenant, (role,), workspaces, scopes=("*",), credential=credential, agent=agent
        )

    @classmethod
    def job(cls, tenant: Tenant, name: str) -> Self:
        """An actor with no permissions, used to name a background job in the audit log."""
        return cls(None, tenant, (), (), credential=f"job:{name}")

    @contextmanager
    def visiting(self, tenant: Tenant) -> Iterator[Self]:
        """Lets a platform admin, or the system actor, act in another tenant inside the block."""
        if not self.in_person:
            raise Denied(KEY_STAYS_IN_TENANT)
        roles = tuple(held for held in self.roles if held.name == PLATFORM_ADMIN)
        visitor = replace(self, tenant=tenant, roles=roles)
        with acting_as(visitor):
            workspaces = Workspace.objects.filter(tenant=tenant).values_list("pk", flat=True)
            yield replace(visitor, workspace_ids=tuple(workspaces))

    def only_roles_with(self, permission: str) -> Self:
        return replace(self, roles=tuple(r for r in self.roles if permission in r.permissions))

    @property
    def user_id(self) -> UUID | None:
        return self.user.pk if self.user else None

    @property
    def agent_id(self) -> UUID | None:
        return self.agent.pk if self.agent else None

    @property
    def key_prefix(self) -> str:
        """The prefix of the API key that the actor is using. Empty for any other credential."""
        return _key_named_by(self.credential)

    @property
    def name(self) -> str:
        if self.user:
            return self.user.email
        return f"agent {self.agent.name}" if self.agent else "system"

    def is_user(self, user_id: UUID | None) -> bool:
        """Whether `user_id` is the acting user's id.

        An agent that runs unattended has no user id, so it must not match rows whose owner is NULL.
        """
        return user_id is not None and user_id == self.user_id

    @property
    def person(self) -> User:
        if self.user is None:
            raise Denied("Only a person can do this.")
        return self.user

    @property
    def in_person(self) -> bool:
        return "person" in self.scopes

    @property
    def role(self) -> str:
        """The tenant-wide role or, without one, the highest role in a workspace."""
        return max(self.roles, key=lambda held: (held.workspace_id is None, held.rank)).name

    @property
    def is_platform_admin(self) -> bool:
        return any(held.name == PLATFORM_ADMIN for held in self.roles)

    @property
    def is_paused(self) -> bool:
        return any(held.is_paused for held in self.roles)

    @cached_property
    def permissions(self) -> frozenset[str]:
        """The permissions that the actor holds in at least one workspace or project."""
        names = {name for held in self.roles for name in held.permissions}
        return frozenset(
            name for name in names if self._places_with(name) or self.limited_roles_with(name)
        )

    @cached_property
    def own_workspace_ids(self) -> list[UUID]:
        """The workspaces that any of the actor's roles reach."""
        return self._expand({held.workspace_id for held in self.roles})

    def workspaces_with(self, permission: str) -> list[UUID]:
        """Roles that are limited to some projects don't count."""
        return self._expand(self._places_with(permission))

    def limited_roles_with(self, permission: str) -> list[HeldRole]:
        limited = [
            r for r in self.roles if r.project_ids is not None and permission in r.permissions
        ]
        return limited if limited and self.in_scope(permission) else []

    def reached_by(self, role: HeldRole) -> list[UUID]:
        """The workspaces that a role's projects may be in."""
        return self._expand({role.workspace_id})

    def can(
        self, permission: str, workspace_id: UUID | None, project_id: UUID | None = None
    ) -> bool:
        """Whether the actor holds `permission` in a workspace, or tenant-wide if that is None.

        A role that is limited to some projects counts only if `project_id` is one of them.
        """
        places = self._places_with(permission)
        if workspace_id is None:
            return None in places
        if workspace_id in places or (None in places and workspace_id in self.workspace_ids):
            return True
        return any(
            project_id in (held.project_ids or ()) and workspace_id in self.reached_by(held)
            for held in self.limited_roles_with(permission)
        )

    def refusal(self, permission: str) -> Denied:
        """The error for a missing permission, which says so if a role of the actor's is paused."""
        return Denied(_PAUSED if self.is_paused else "", permission=permission)

    def can_on_platform(self, permission: str) -> bool:
        """Whether the actor holds `permission` as a platform admin, across all tenants.

        An API key is limited to its own tenant, so this is false for a key.
        """
        return self.is_platform_admin and self.in_person and self.can(permission, None)

    def require_on_platform(self, permission: str) -> None:
        self.require(permission, None)
        if not self.can_on_platform(permission):
            raise Denied(KEY_STAYS_IN_TENANT, permission=permission)

    def in_scope(self, permission: str) -> bool:
        """Whether the credential's scopes cover a permission, even if no role grants it."""
        covering = {"*", permission, "read" if permission.endswith(".read") else "*"}
        return not covering.isdisjoint(self.scopes)

    def require(
        self, permission: str, workspace_id: UUID | None, project_id: UUID | None = None
    ) -> None:
        if not self.can(permission, workspace_id, project_id):
            raise self.refusal(permission)

    def standing(self, workspace_id: UUID | None) -> int:
        reaching = [held for held in self.roles if held.workspace_id in {None, workspace_id}]
        return max((held.standing for held in reaching), default=0)

    def _places_with(self, permission: str) -> set[UUID | None]:
        if not self.in_scope(permission):
            return set()
        places = {
            r.workspace_id
            for r in self.roles
            if permission in r.permissions and r.project_ids is None
        }
        return places & {None} if permission in TENANT_WIDE_PERMISSIONS else places

    def _expand(self, places: set[UUID | None]) -> list[UUID]:
        return [each for each in self.workspace_ids if None in places or each in places]


def _key_named_by(credential: str) -> str:
    return credential.removeprefix("key:") if credential.startswith("key:") else ""


def _instance(model: type[Model], row: dict[str, Any]) -> Any:
    fields = [each for each in model._meta.concrete_fields if each.attname in row]
    values = [each.to_python(row[each.attname]) for each in fields]
    return model.from_db("default", [each.attname for each in fields], values)
