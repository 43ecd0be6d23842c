"""The Python mirror of this app's policies."""

from typing import Any
from uuid import UUID

from django.db.models import OuterRef, Q
from django.db.models.expressions import RawSQL

from accounts import perms
from accounts.access import ranks
from accounts.access.actor import Actor
from accounts.access.mirror import (
    EVERYTHING,
    NOTHING,
    Action,
    Rules,
    exists,
    mirrors,
    visible,
    where_holds,
)
from accounts.models import (
    AddressChange,
    Agent,
    AgentVersion,
    ApiKey,
    AuditEvent,
    Authenticator,
    Departure,
    Grant,
    Invitation,
    KnownSecret,
    Membership,
    Password,
    Permission,
    RateCounter,
    Role,
    SamlAccount,
    SentForm,
    Session,
    Setting,
    SupabaseLink,
    Tenant,
    User,
    Workspace,
)
from accounts.models.memberships import InviterReach
from accounts.models.settings import Tier

ADMIN_PERMISSIONS = (perms.MEMBERS_TEAM_MANAGE, perms.ROLES_TEAM_ASSIGN)


def where_administers(actor: Actor, permission: str) -> Q:
    """Rows in workspaces where the actor holds `permission`, or all the tenant's if tenant-wide."""
    if actor.can(permission, None):
        return Q(tenant=actor.tenant)
    return where_holds(actor, permission)


def administers(actor: Actor, permission: str, tenant: UUID | None, workspace: UUID | None) -> bool:
    return tenant == actor.tenant.pk and actor.can(permission, workspace)


@mirrors(Role, Permission, Grant)
class MatrixRules(Rules[Any]):
    def readable(self, actor: Actor) -> Q:
        return EVERYTHING


@mirrors(Tenant)
class TenantRules(Rules[Tenant]):
    create = perms.PLATFORM_ADMIN_CONFIGURE
    update = perms.TENANT_ADMIN_MANAGE

    def readable(self, actor: Actor) -> Q:
        if not actor.in_person:
            return Q(pk=actor.tenant.pk) if actor.user else NOTHING
        if actor.is_platform_admin:
            return EVERYTHING
        # The policies show a caller's memberships in the active tenant only, so use `tenants_of`.
        return Q(pk__in=RawSQL("SELECT unnest(tenants_of(%s))", [actor.user_id]))

    def allows(self, actor: Actor, action: Action, row: Tenant) -> bool:
        if action == "create":
            return actor.can_on_platform(self.create)
        return action == "update" and administers(actor, self.update, row.pk, None)


@mirrors(Workspace)
class WorkspaceRules(Rules[Workspace]):
    create = delete = perms.TENANT_ADMIN_MANAGE
    update = perms.WORKSPACES_TEAM_MANAGE

    def readable(self, actor: Actor) -> Q:
        if any(held.workspace_id is None and held.project_ids is None for held in actor.roles):
            return Q(tenant=actor.tenant)
        return Q(pk__in=[held.workspace_id for held in actor.roles if held.workspace_id])

    def allows(self, actor: Actor, action: Action, row: Workspace) -> bool:
        place = row.pk if action == "update" else None
        return administers(actor, getattr(self, action), row.tenant_id, place)


@mirrors(User)
class UserRules(Rules[User]):
    def readable(self, actor: Actor) -> Q:
        if actor.can_on_platform(perms.MEMBERS_TEAM_MANAGE):
            return EVERYTHING
        permissions = (perms.ANNOTATIONS_TEAM_READ, *ADMIN_PERMISSIONS)
        workspaces = list({each for name in permissions for each in actor.workspaces_with(name)})
        colleagues = RawSQL("SELECT user_id FROM workspace_people(%s::uuid[])", [workspaces])
        return Q(pk=actor.user_id) | Q(pk__in=colleagues)

    def allows(self, actor: Actor, action: Action, row: User) -> bool:
        return action == "update" and row.pk == actor.user_id and actor.in_person


@mirrors(Membership)
class MembershipRules(Rules[Membership]):
    create = perms.MEMBERS_TEAM_MANAGE
    update = perms.ROLES_TEAM_ASSIGN

    def readable(self, actor: Actor) -> Q:
        condition = Q(user_id=actor.user_id, tenant=actor.tenant)
        for permission in ADMIN_PERMISSIONS:
            condition |= where_administers(actor, permission)
        return condition

    def allows(self, actor: Actor, action: Action, row: Membership) -> bool:
        permissions = {"create": [self.create], "update": ADMIN_PERMISSIONS, "delete": []}[action]
        return (
            any(administers(actor, name, row.tenant_id, row.workspace_id) for name in permissions)
            and ranks.outranks(actor, row.user_id, row.workspace_id)
            and ranks.may_grant(actor, row.role, row.workspace_id)
            and (action != "create" or _joins_at_once(actor, row))
        )


@mirrors(Departure)
class DepartureRules(Rules[Departure]):
    read = perms.TENANT_ADMIN_MANAGE

    def readable(self, actor: Actor) -> Q:
        return Q(tenant=actor.tenant) if actor.can(self.read, None) else NOTHING


def _joins_at_once(actor: Actor, row: Membership) -> bool:
    return ranks.needs_no_invitation(actor, row.user_id, row.role, row.workspace_id)


@mirrors(Invitation)
class InvitationRules(Rules[Invitation]):
    create = update = perms.MEMBERS_TEAM_MANAGE
    secret_fields = ("digest",)

    def readable(self, actor: Actor) -> Q:
        return Q(*(where_administers(actor, name) for name in ADMIN_PERMISSIONS), _connector=Q.OR)

    def allows(self, actor: Actor, action: Action, row: Invitation) -> bool:
        permissions = {"create": [self.create], "update": ADMIN_PERMISSIONS, "delete": []}[action]
        if not any(administers(actor, p, row.tenant_id, row.workspace_id) for p in permissions):
            return False
        return action == "update" or (
            row.invited_by_id == actor.user_id
            and ranks.may_grant(actor, row.role, row.workspace_id)
            and (row.by_mail or self._may_see_link(actor, row))
        )

    def _may_see_link(self, actor: Actor, row: Invitation) -> bool:
        return (
            not ranks.missing_scopes(actor, row.role)
            and (row.view_id is None or actor.in_scope(perms.PARTS_TEAM_READ))
            and (row.inviter_reach == InviterReach.ROLE or "*" in actor.scopes)
            and (row.inviter_reach != InviterReach.TENANT or actor.can(self.create, None))
        )


class OwnInPerson(Rules[Any]):
    """Rows that only their user reads, and not through an API key."""

    actions: tuple[Action, ...] = ("update",)

    def readable(self, actor: Actor) -> Q:
        return Q(user_id=actor.user_id) if actor.in_person else NOTHING

    def allows(self, actor: Actor, action: Action, row: Any) -> bool:
        return action in self.actions and row.user_id == actor.user_id and actor.in_person


@mirrors(Password)
class PasswordRules(OwnInPerson):
    secret_fields = ("hash",)


@mirrors(Session)
class SessionRules(OwnInPerson):
    secret_fields = ("refresh_digest", "previous_digest")


@mirrors(Authenticator)
class AuthenticatorRules(OwnInPerson):
    actions = ("create", "update", "delete")
    secret_fields = ("secret", "recovery_digests")


@mirrors(AddressChange)
class AddressChangeRules(OwnInPerson):
    actions = ("create",)
    secret_fields = ("digest",)

    def allows(self, actor: Actor, action: Action, row: AddressChange) -> bool:
        is_fresh = not (row.digest or row.confirmed_at) and row.old_email == actor.name
        return is_fresh and super().allows(actor, action, row)


@mirrors(SentForm)
class SentFormRules(OwnInPerson):
    actions = ("create",)


@mirrors(ApiKey)
class ApiKeyRules(Rules[ApiKey]):
    create = perms.API_KEYS_OWN_MANAGE
    secret_fields = ("digest", "ceiling")

    def readable(self, actor: Actor) -> Q:
        whose = Q() if actor.can(perms.TENANT_ADMIN_MANAGE, None) else Q(user_id=actor.user_id)
        return Q(whose, tenant=actor.tenant) if actor.in_person else NOTHING

    def allows(self, actor: Actor, action: Action, row: ApiKey) -> bool:
        is_own = row.user_id == actor.user_id
        return (
            actor.in_person
            and row.tenant_id == actor.tenant.pk
            and {
                "create": is_own and self.create in actor.permissions,
                "update": is_own or actor.can(perms.TENANT_ADMIN_MANAGE, None),
                "delete": False,
            }[action]
        )


@mirrors(SupabaseLink, SamlAccount)
class SupabaseLinkRules(Rules[Any]):
    def readable(self, actor: Actor) -> Q:
        is_admin = perms.MEMBERS_TEAM_MANAGE in actor.permissions
        return exists(visible(actor, User).filter(pk=OuterRef("user_id"))) if is_admin else NOTHING


@mirrors(KnownSecret)
class PlatformRules(Rules[Any]):
    read = perms.PLATFORM_ADMIN_CONFIGURE

    def readable(self, actor: Actor) -> Q:
        return EVERYTHING if actor.can_on_platform(self.read) else NOTHING


@mirrors(RateCounter)
class RateCounterRules(PlatformRules):
    delete = perms.PLATFORM_ADMIN_CONFIGURE

    def allows(self, actor: Actor, action: Action, row: RateCounter) -> bool:
        return action == "delete" and actor.can_on_platform(self.delete)


@mirrors(AuditEvent)
class AuditRules(Rules[AuditEvent]):
    read = perms.AUDIT_TEAM_READ

    def readable(self, actor: Actor) -> Q:
        condition = Q(tenant=actor.tenant) & where_administers(actor, self.read)
        return condition | Q(tenant=None) if actor.can_on_platform(self.read) else condition

    def allows(self, actor: Actor, action: Action, row: AuditEvent) -> bool:
        mine = (row.actor_id, row.agent_id) == (actor.user_id, actor.agent_id)
        return action == "create" and mine and row.tenant_id == actor.tenant.pk


@mirrors(Setting)
class SettingRules(Rules[Setting]):
    def readable(self, actor: Actor) -> Q:
        condition = Q(user=None) & where_holds(actor, perms.WORKSPACES_TEAM_MANAGE)
        if actor.can(perms.TENANT_ADMIN_MANAGE, None):
            condition |= Q(tenant=actor.tenant, workspace=None, user=None)
        if actor.can_on_platform(perms.PLATFORM_ADMIN_CONFIGURE):
            condition |= Q(tenant=None)
        if actor.in_person:
            reachable = Q(workspace=None) | Q(workspace_id__in=actor.own_workspace_ids)
            condition |= Q(tenant=actor.tenant, user_id=actor.user_id) & reachable
        return condition

    def needs(self, actor: Actor, action: Action, row: Setting) -> str | None:
        return {
            Tier.PLATFORM: perms.PLATFORM_ADMIN_CONFIGURE,
            Tier.TENANT: perms.TENANT_ADMIN_MANAGE,
            Tier.WORKSPACE: perms.WORKSPACES_TEAM_MANAGE,
        }.get(row.tier)

    def allows(self, actor: Actor, action: Action, row: Setting) -> bool:
        permission = self.needs(actor, action, row)
        if permission and row.tier == Tier.PLATFORM:
            return actor.can_on_platform(permission)
        if permission:
            return administers(actor, permission, row.tenant_id, row.workspace_id)
        return (
            actor.in_person
            and (row.user_id, row.tenant_id) == (actor.user_id, actor.tenant.pk)
            and row.workspace_id in {None, *actor.own_workspace_ids}
        )


@mirrors(Agent)
class AgentRules(Rules[Agent]):
    read, create = perms.AGENTS_TEAM_READ, perms.AGENTS_TEAM_MANAGE

    def readable(self, actor: Actor) -> Q:
        system = Q(tenant=None) if self.read in actor.permissions else NOTHING
        return where_administers(actor, self.read) | system

    def needs(self, actor: Actor, action: Action, row: Agent) -> str | None:
        if row.is_system:
            return perms.AGENTS_ADMIN_UPDATE if action == "update" else None
        return None if action == "delete" else self.create

    def allows(self, actor: Actor, action: Action, row: Agent) -> bool:
        if (permission := self.needs(actor, action, row)) is None:
            return False
        if row.is_system:
            return actor.can_on_platform(permission)
        may_manage = administers(actor, permission, row.tenant_id, row.workspace_id)
        return may_manage and ranks.may_grant(actor, row.role, row.workspace_id)


@mirrors(AgentVersion)
class AgentVersionRules(Rules[AgentVersion]):
    def readable(self, actor: Actor) -> Q:
        return exists(visible(actor, Agent).filter(pk=OuterRef("agent_id")))
