from django.db import models

from accounts import perms
from accounts.models.base import Record
from accounts.rls import Policy, any_of, holds, holds_in_tenant, holds_on_platform

DEFAULT_TENANT = "default"
FIRST_WORKSPACE = "main"


class Tenant(Record):
    """An organisation. Its data is isolated from every other tenant's."""

    slug = models.SlugField(unique=True)
    name = models.CharField(max_length=200)

    class Meta:
        ordering = ["slug"]
        constraints = [
            Policy.read("id = ANY((SELECT tenants_of(caller_id()))::uuid[])"),
            Policy.create(holds_on_platform(perms.PLATFORM_ADMIN_CONFIGURE)),
            Policy.update(holds_in_tenant(perms.TENANT_ADMIN_MANAGE, "id"), columns=["name"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.name


class Workspace(Record):
    """A team's area within a tenant, and the unit that access is granted on."""

    tenant = models.ForeignKey(Tenant, on_delete=models.DO_NOTHING, db_index=False)
    slug = models.SlugField(db_index=False)
    name = models.CharField(max_length=200)

    class Meta:
        ordering = ["slug"]
        constraints = [
            models.UniqueConstraint(fields=["tenant", "slug"], name="workspace_slug_in_tenant"),
            models.UniqueConstraint(fields=["id", "tenant"], name="workspace_scope"),
            Policy.read(
                any_of(
                    "tenant_id = (SELECT tenant_of_caller())",
                    "id = ANY((SELECT workspaces_of_caller())::uuid[])",
                )
            ),
            Policy.create(holds_in_tenant(perms.TENANT_ADMIN_MANAGE)),
            Policy.update(holds(perms.WORKSPACES_TEAM_MANAGE, "id"), columns=["name"]),
            Policy.delete(holds_in_tenant(perms.TENANT_ADMIN_MANAGE)),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.name
