from django.db import models
from django.utils import timezone

from accounts import perms
from accounts.models import WorkspaceModel
from accounts.plumbing import times
from accounts.rls import Policy, Reference, all_of
from datasets.models import Project
from datasets.models.conditions import holds_in_project


class ProjectSummary(WorkspaceModel):
    """The dashboard's figures for a project that is too large to count on each visit."""

    project = models.OneToOneField(Project, models.DO_NOTHING, related_name="+")
    as_of = models.DateTimeField(default=timezone.now)
    wanted_at = models.DateTimeField("last looked at", default=timezone.now)
    # Text, because `jsonb` would not keep the order of each chart's bars.
    figures = models.TextField(help_text="As JSON.")

    class Meta:
        verbose_name_plural = "project summaries"
        constraints = [
            Reference.to("datasets_project", "project"),
            Policy.read(
                all_of(
                    holds_in_project(perms.ANNOTATIONS_TEAM_READ),
                    holds_in_project(perms.PARTS_TEAM_READ),
                )
            ),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"Summary of {times.minute(self.as_of)}"
