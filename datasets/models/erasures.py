from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.urls import reverse

from accounts import perms
from accounts.models import User, WorkspaceModel
from accounts.models.endings import Endings, Fate
from accounts.models.users import when_forgotten
from accounts.plumbing import times
from accounts.rls import Policy, Reference, Trigger, all_of, holds, is_caller

# A receipt says who fetched the parts, and which snapshots and models had them.
READING = (perms.WORKSPACES_TEAM_MANAGE, perms.AUDIT_TEAM_READ)
# With the two permissions to read, a scoped API key can't silently miss some of the parts.
ERASING = (*READING, perms.PARTS_TEAM_DELETE, perms.PARTS_TEAM_READ, perms.SNAPSHOTS_TEAM_READ)


class Erasure(WorkspaceModel):
    """An admin's order to remove parts for good, and then its receipt. It holds no part's name.

    Inserting a row queues the job. Nobody can cancel it, so it never stops halfway.
    """

    class State(models.TextChoices):
        QUEUED = "queued"
        REMOVING_FILES = "removing-files", "Removing files"
        SUCCEEDED = "succeeded"

    author = models.ForeignKey(User, models.DO_NOTHING, related_name="+", null=True, db_index=False)
    part_ids = ArrayField(models.UUIDField())
    state = models.CharField(max_length=20, choices=State, default=State.QUEUED)
    stored_keys = ArrayField(
        models.TextField(), default=list, blank=True, help_text="The files still to delete."
    )
    receipt = models.JSONField(default=dict, blank=True)
    error = models.TextField(blank=True, help_text="Why the last try failed.")
    ended_at = models.DateTimeField(null=True, blank=True)

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.SCRUBBED, erasing=Fate.KEPT)

    class Meta:
        constraints = [
            Reference.to_workspace(),
            Policy.read(all_of(*map(holds, READING))),
            Policy.create(
                all_of(
                    *map(holds, ERASING),
                    is_caller("author_id"),
                    "state = 'queued' AND stored_keys = '{}' AND receipt = '{}'",
                )
            ),
            Policy.service(),
            Trigger(name="erasure_gets_a_job", event="AFTER INSERT", function="start_erasure"),
            when_forgotten("forget_in_datasets"),
        ]

    def __str__(self) -> str:
        return f"Erasure of {times.minute(self.created_at)}"

    def get_absolute_url(self) -> str:
        return reverse("erasure", args=[self.pk])

    @property
    def is_running(self) -> bool:
        return self.state != self.State.SUCCEEDED
