from django.db import models

from accounts import perms
from accounts.models import Record, Tenant, Workspace
from accounts.models.memberships import administers
from accounts.rls import IN_ACTIVE_TENANT, Policy, Reference, all_of, any_of
from datasets.models import Project
from datasets.models.conditions import holds_in_any_project, holds_in_project

_MANAGES = administers(perms.CUSTOM_PAGES_TEAM_MANAGE)
_OF_AN_OWN_PAGE = f"guideline_id IN (SELECT id FROM sharing_guideline WHERE {_MANAGES})"


class Guideline(Record):
    """A Markdown page that is shown beside the viewer.

    A workspace's page overrides the tenant's default page of the same title, and a project's both.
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
    project = models.ForeignKey(
        Project,
        models.DO_NOTHING,
        related_name="+",
        null=True,
        blank=True,
        help_text="Empty for every project.",
    )
    title = models.CharField(max_length=200)
    body = models.TextField(max_length=50_000, help_text="Markdown. HTML is shown as text.")

    class Meta:
        ordering = ["title"]
        constraints = [
            models.UniqueConstraint(
                fields=["tenant", "workspace", "project", "title"],
                nulls_distinct=False,
                name="guideline_title",
            ),
            models.UniqueConstraint(fields=["id", "tenant"], name="guideline_scope"),
            Reference.to("accounts_workspace", "workspace", within="tenant_id"),
            Reference.to("datasets_project", "project"),
            models.CheckConstraint(
                condition=models.Q(project=None) | models.Q(workspace__isnull=False),
                name="project_page_has_a_workspace",
            ),
            Policy.read(
                any_of(
                    all_of(
                        "project_id IS NULL", holds_in_any_project(perms.CUSTOM_PAGES_TEAM_READ)
                    ),
                    holds_in_project(perms.CUSTOM_PAGES_TEAM_READ),
                    # Defaults apply to every workspace, so the permission in any workspace is
                    # enough to read them.
                    all_of(
                        "workspace_id IS NULL",
                        IN_ACTIVE_TENANT,
                        f"(SELECT holds_anywhere('{perms.CUSTOM_PAGES_TEAM_READ}'))",
                    ),
                )
            ),
            Policy.write(_MANAGES, columns=["title", "body"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.title


class GuidelinePicture(Record):
    """A picture that its page shows with `![what it is](name)`."""

    tenant = models.ForeignKey(Tenant, models.DO_NOTHING, related_name="+", db_index=False)
    guideline = models.ForeignKey(Guideline, models.DO_NOTHING, related_name="+", db_index=False)
    name = models.CharField(max_length=200)
    jpeg = models.BinaryField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["guideline", "name"], name="picture_name"),
            Reference.to("sharing_guideline", "guideline", within="tenant_id"),
            Policy.read("guideline_id IN (SELECT id FROM sharing_guideline)"),
            Policy.create(_OF_AN_OWN_PAGE),
            Policy.delete(_OF_AN_OWN_PAGE),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.name
