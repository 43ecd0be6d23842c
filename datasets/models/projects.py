from django.db import models

from accounts.models import Tenant, WorkspaceModel
from accounts.rls import Policy, Reference, holds
from datasets.models.label_sets import LabelSet


class Project(WorkspaceModel):
    """Parts that share a label set. Its slug is unique in the tenant, so it needs no prefix."""

    tenant = models.ForeignKey(Tenant, models.DO_NOTHING, related_name="+", db_index=False)
    slug = models.SlugField(db_index=False)
    name = models.CharField(max_length=200)
    label_set = models.ForeignKey(LabelSet, on_delete=models.DO_NOTHING)

    class Meta:
        ordering = ["slug"]
        constraints = [
            models.UniqueConstraint(fields=["tenant", "slug"], name="project_slug"),
            models.UniqueConstraint(fields=["id", "workspace"], name="project_scope"),
            models.UniqueConstraint(
                fields=["id", "workspace", "slug", "label_set"], name="project_facts"
            ),
            Reference.to(
                "accounts_workspace", "workspace", within="tenant_id", on_delete="RESTRICT"
            ),
            Reference.to("datasets_labelset", "label_set", on_delete="RESTRICT"),
            Policy.read(holds("projects.team.read")),
            Policy.create(holds("projects.team.manage")),
            Policy.update(holds("projects.team.manage"), columns=["name"]),
            Policy.delete(holds("projects.team.delete")),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.slug
