from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.urls import reverse

from accounts import perms
from accounts.models.base import Record
from accounts.models.endings import Endings, Fate
from accounts.models.memberships import WITHIN_RANK, administers
from accounts.models.roles import PLATFORM_ADMIN, Role
from accounts.models.tenancy import Tenant, Workspace
from accounts.models.users import User
from accounts.rls import Policy, Reference, Trigger, all_of, any_of, holds_on_platform

IS_SYSTEM = "tenant_id IS NULL"
ADMINISTERS_AGENT = all_of(administers(perms.AGENTS_TEAM_MANAGE), WITHIN_RANK)
# The fields that each `AgentVersion` stores, and that a rollback restores.
VERSIONED = ["description", "role_id", "tools", "configuration", "enabled"]


class Definition(Record):
    description = models.CharField(max_length=500, blank=True)
    role = models.ForeignKey(Role, models.DO_NOTHING, related_name="+", db_index=False)
    tools = ArrayField(models.CharField(max_length=60), blank=True)
    configuration = models.JSONField(help_text="When it runs, on which projects, and its steps.")
    enabled = models.BooleanField(default=True)
    version = models.IntegerField(default=1)
    note = models.CharField(max_length=200, blank=True, help_text="Where this version came from.")

    class Meta:
        abstract = True


class Agent(Definition):
    """A named automation of the system, a tenant or a workspace.

    Where agents share a name, a workspace's overrides the tenant's, which overrides the system's.
    """

    tenant = models.ForeignKey(Tenant, models.DO_NOTHING, null=True, blank=True, db_index=False)
    workspace = models.ForeignKey(Workspace, models.DO_NOTHING, null=True, blank=True)
    name = models.SlugField(db_index=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["tenant", "workspace", "name"], nulls_distinct=False, name="agent_name"
            ),
            models.CheckConstraint(
                condition=Q(tenant__isnull=False) | Q(workspace=None), name="agent_has_a_place"
            ),
            models.CheckConstraint(condition=~Q(role=PLATFORM_ADMIN), name="agent_in_one_tenant"),
            Reference.to("accounts_workspace", "workspace", within="tenant_id"),
            Policy.read(
                any_of(
                    administers(perms.AGENTS_TEAM_READ),
                    all_of(IS_SYSTEM, "(SELECT workspaces_with('agents.team.read')) <> '{}'"),
                )
            ),
            Policy.create(ADMINISTERS_AGENT),
            Policy.update(
                any_of(
                    ADMINISTERS_AGENT,
                    all_of(IS_SYSTEM, holds_on_platform(perms.AGENTS_ADMIN_UPDATE)),
                ),
                columns=[*VERSIONED, "note"],
            ),
            Policy.service(),
            Trigger(
                name="version_counts", event="BEFORE INSERT OR UPDATE", function="count_version"
            ),
            Trigger(
                name="version_is_kept", event="AFTER INSERT OR UPDATE", function="keep_version"
            ),
        ]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("agent", args=[self.pk])

    @property
    def is_system(self) -> bool:
        return self.tenant_id is None

    @property
    def reach(self) -> str:
        return "system" if self.is_system else "workspace" if self.workspace_id else "tenant"


class AgentVersion(Definition):
    """One version of an agent. A database trigger writes these rows, so no change is missed."""

    agent = models.ForeignKey(Agent, models.DO_NOTHING, db_constraint=False, db_index=False)
    author = models.ForeignKey(User, models.DO_NOTHING, related_name="+", null=True, db_index=False)

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.KEPT)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["agent", "version"], name="agent_version_once"),
            Reference(
                name="versions_go_with_agent",
                columns=["agent_id"],
                table="accounts_agent",
                targets=["id"],
                actions="ON DELETE CASCADE",
            ),
            Policy.read("EXISTS (SELECT FROM accounts_agent a WHERE a.id = agent_id)"),
            Policy.service("SELECT", "INSERT"),
        ]

    def __str__(self) -> str:
        return f"Version {self.version}"
