from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.urls import reverse

from accounts import perms
from accounts.models import User, WorkspaceModel
from accounts.models.endings import Endings, Fate
from accounts.rls import Policy, Reference, all_of, any_of, holds, is_caller
from datasets.models.conditions import holds_in_project, holds_through
from datasets.models.projects import Project

# A bulk change needs one of these. Each part is then checked by itself.
CHANGING_PARTS = (
    perms.PARTS_TEAM_UPDATE,
    perms.PARTS_TEAM_DELETE,
    perms.PARTS_OWN_UPDATE,
    perms.PARTS_OWN_DELETE,
)
READS = holds_in_project(perms.PARTS_TEAM_READ)
OWN = all_of(is_caller("author_id"), READS, any_of(*map(holds_in_project, CHANGING_PARTS)))
MAY_ADVANCE = any_of(OWN, holds(perms.WORKSPACES_TEAM_MANAGE))


class BulkChange(WorkspaceModel):
    """One action on many parts of a project, and how far it has got."""

    class State(models.TextChoices):
        RUNNING = "running"
        SUCCEEDED = "succeeded"
        FAILED = "failed"
        CANCELLED = "cancelled"

    project = models.ForeignKey(Project, models.DO_NOTHING, related_name="+")
    author = models.ForeignKey(User, models.DO_NOTHING, related_name="+", db_index=False)
    # The job acts with the scopes of the credential that started it, and stops if that is a key
    # which has been revoked.
    credential = models.CharField(max_length=100, blank=True)
    scopes = models.TextField()
    action = models.CharField(max_length=20)
    arguments = models.JSONField(default=dict, blank=True)
    description = models.TextField()
    # Fixed at the start, so that parts which come to match the filters later are not touched.
    part_ids = ArrayField(models.UUIDField(), default=list, blank=True)
    # From a table, each of those parts' tags. They are dropped when the change ends.
    own_tags = ArrayField(models.JSONField(), default=list, db_default=[], blank=True)
    count = models.IntegerField(default=0)
    state = models.CharField(max_length=10, choices=State, default=State.RUNNING)
    done = models.IntegerField(default=0)
    changed = models.IntegerField(default=0)
    unchanged = models.IntegerField(default=0)
    error = models.TextField(blank=True)
    ended_at = models.DateTimeField(null=True, blank=True)

    endings = Endings(
        offboarding=Fate.ENDED, forgetting=Fate.SCRUBBED, revoking=Fate.ENDED, erasing=Fate.KEPT
    )

    class Meta:
        indexes = [models.Index("project", condition=Q(state="running"), name="change_running")]
        constraints = [
            models.UniqueConstraint(fields=["id", "workspace"], name="bulk_change_scope"),
            Reference.to("datasets_project", "project"),
            Policy.read(READS),
            Policy.create(all_of(OWN, "scopes = current_setting('partkeep.scopes', true)")),
            Policy.update(
                all_of(MAY_ADVANCE, "state = 'running'"),
                check=MAY_ADVANCE,
                columns=["state", "done", "changed", "unchanged", "ended_at", "own_tags"],
            ),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.description

    def get_absolute_url(self) -> str:
        return reverse("bulk-change", args=[self.pk])

    @property
    def is_running(self) -> bool:
        return self.state == self.State.RUNNING


class LeftOutPart(WorkspaceModel):
    """A part that a bulk change left as it was, or a name that it did not find."""

    change = models.ForeignKey(BulkChange, models.DO_NOTHING, related_name="+", db_index=False)
    name = models.TextField()
    reason = models.TextField()

    endings = Endings(forgetting=Fate.SCRUBBED, erasing=Fate.SCRUBBED)

    class Meta:
        indexes = [models.Index(fields=["change", "id"], name="left_out_by_change")]
        constraints = [
            Reference.to("datasets_bulkchange", "change"),
            Policy.read(holds_through(perms.PARTS_TEAM_READ, "change_id", "datasets_bulkchange")),
            Policy.create(f"change_id IN (SELECT id FROM datasets_bulkchange WHERE {OWN})"),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.name
