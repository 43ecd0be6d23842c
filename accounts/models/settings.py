from django.db import models
from django.db.models import Q

from accounts import perms
from accounts.models.base import Record
from accounts.models.endings import Endings, Fate
from accounts.models.tenancy import Tenant, Workspace
from accounts.models.users import User
from accounts.rls import (
    IN_ACTIVE_TENANT,
    IN_PERSON,
    Policy,
    Reference,
    all_of,
    any_of,
    holds,
    holds_in_tenant,
    holds_on_platform,
    is_caller,
)

# Only keys with these prefixes can be set per user, whatever tiers their `Key` declares.
PERSONAL = Q(key__startswith="viewer.") | Q(key__startswith="notifications.")

SETS_IT = any_of(
    all_of("tenant_id IS NULL", holds_on_platform(perms.PLATFORM_ADMIN_CONFIGURE)),
    all_of("user_id IS NULL AND workspace_id IS NULL", holds_in_tenant(perms.TENANT_ADMIN_MANAGE)),
    all_of("user_id IS NULL", holds(perms.WORKSPACES_TEAM_MANAGE)),
    all_of(
        is_caller("user_id"),
        IN_PERSON,
        IN_ACTIVE_TENANT,
        "tenant_id = ANY((SELECT tenants_of(caller_id()))::uuid[])",
        "workspace_id IS NULL OR workspace_id IN (SELECT id FROM accounts_workspace)",
    ),
)


class Tier(models.TextChoices):
    """The levels at which a setting can be set, most specific first."""

    USER_IN_WORKSPACE = "user_workspace", "me, in one workspace"
    USER_IN_TENANT = "user", "me"
    WORKSPACE = "workspace", "workspace"
    TENANT = "tenant", "tenant"
    PLATFORM = "platform", "platform"


def one_row(tier: Tier, *fields: str) -> models.UniqueConstraint:
    nulls = {f"{name}__isnull": name not in fields for name in ("tenant", "workspace", "user")}
    return models.UniqueConstraint(
        fields=[*fields, "key"], condition=Q(**nulls), name=f"setting_once_for_{tier.value}"
    )


class Setting(Record):
    """One key's value at one tier. The tier follows from which foreign keys are not NULL."""

    tenant = models.ForeignKey(Tenant, models.DO_NOTHING, null=True, blank=True)
    workspace = models.ForeignKey(Workspace, models.DO_NOTHING, null=True, blank=True)
    user = models.ForeignKey(User, models.DO_NOTHING, null=True, blank=True, db_index=False)
    key = models.CharField(max_length=80)
    value = models.JSONField()

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.DELETED)

    class Meta:
        constraints = [
            one_row(Tier.PLATFORM),
            one_row(Tier.TENANT, "tenant"),
            one_row(Tier.WORKSPACE, "tenant", "workspace"),
            one_row(Tier.USER_IN_TENANT, "tenant", "user"),
            one_row(Tier.USER_IN_WORKSPACE, "tenant", "workspace", "user"),
            models.CheckConstraint(
                condition=Q(tenant__isnull=False) | Q(workspace=None, user=None),
                name="setting_has_a_tier",
            ),
            models.CheckConstraint(
                condition=Q(user=None) | PERSONAL,
                name="setting_is_personal",
            ),
            Reference.to("accounts_workspace", "workspace", within="tenant_id"),
            Policy.read(SETS_IT),
            Policy.write(SETS_IT, columns=["value"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"{self.key} for {self.tier.label}"

    @property
    def tier(self) -> Tier:
        if self.user_id:
            return Tier.USER_IN_WORKSPACE if self.workspace_id else Tier.USER_IN_TENANT
        if self.workspace_id:
            return Tier.WORKSPACE
        return Tier.TENANT if self.tenant_id else Tier.PLATFORM
