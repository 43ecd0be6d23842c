from django.db import models

from accounts import perms
from accounts.models import Record, Tenant, Workspace
from accounts.models.memberships import administers
from accounts.rls import IN_ACTIVE_TENANT, Policy, Reference, all_of, any_of
from datasets.models.conditions import holds_in_any_project


class Guideline(Record):
    """A Markdown page that is shown beside the viewer.

    A workspace's page overrides the tenant's default page of the same title.
    """

    tenant = models.ForeignKey(Tenant, models.DO_NOTHING, related_name="+", db_index=False)
    workspace = models.ForeignKey(
        Workspace,
        models.DO_NOTHING,
        related_name="+",
        null=True,
        blank=True,
        help_text="Empty for a default of the whole tenant.",
    )
    title = models.CharField(max_length=200)
    body = models.TextField(max_length=50_000, help_text="Markdown. HTML is shown as text.")

    class Meta:
        ordering = ["title"]
        constraints = [
            models.UniqueConstraint(
                fields=["tenant", "workspace", "title"],
                nulls_distinct=False,
                name="guideline_title",
            ),
            Reference.to("accounts_workspace", "workspace", within="tenant_id"),
            Policy.read(
                any_of(
                    holds_in_any_project(perms.CUSTOM_PAGES_TEAM_READ),
                    # Defaults apply to every workspace, so the permission in any workspace is
                    # enough to read them.
                    all_of(
                        "workspace_id IS NULL",
                        IN_ACTIVE_TENANT,
                        f"(SELECT holds_anywhere('{perms.CUSTOM_PAGES_TEAM_READ}'))",
                    ),
                )
            ),
            Policy.write(administers(perms.CUSTOM_PAGES_TEAM_MANAGE), columns=["title", "body"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.title
