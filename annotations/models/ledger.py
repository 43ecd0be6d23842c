from django.db import models

from accounts import perms
from accounts.models import User, WorkspaceModel
from accounts.models.endings import Endings, Fate
from accounts.models.users import when_forgotten
from accounts.plumbing import times
from accounts.rls import Policy, Reference, all_of, any_of, is_caller
from datasets.models.conditions import holds_in_project


class WorkEntry(WorkspaceModel):
    """A spell of active time. Only `note_activity`, in `sql/activity.sql`, writes these.

    The project is not a foreign key, so the entry outlives it. Entries of any kind but `active` are
    from an earlier release: the history of parts has their copies, and nothing counts them here.
    """

    class Kind(models.TextChoices):
        SUBMITTED = "submitted"
        # The same person submitted the part again, after a rejection or a withdrawal.
        RESUBMITTED = "resubmitted"
        APPROVED = "approved"
        SENT_BACK = "sent-back", "Sent back"
        GOLD = "gold", "Scored on gold"
        # A spell of work, which starts at `created_at`. It names no part.
        ACTIVE = "active"

    person = models.ForeignKey(User, models.DO_NOTHING, related_name="+", db_index=False)
    project_id = models.UUIDField()
    project_slug = models.SlugField("project", db_index=False)
    part_id = models.UUIDField(null=True)
    kind = models.CharField(max_length=20, choices=Kind)
    faces = models.IntegerField(default=0)
    agreeing_faces = models.IntegerField(null=True)
    seconds = models.FloatField(default=0)

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.KEPT, erasing=Fate.KEPT)

    class Meta:
        verbose_name_plural = "work entries"
        indexes = [
            models.Index(fields=["workspace", "created_at"], name="work_by_time"),
            models.Index(fields=["person", "kind", "created_at"], name="work_by_person"),
        ]
        constraints = [
            Reference.to_workspace(),
            Policy.read(
                any_of(
                    "workspace_id = ANY((SELECT workspaces_with_everyones_work())::uuid[])",
                    "project_id = ANY((SELECT "
                    f"projects_with('{perms.ANNOTATIONS_TEAM_READ}', 'contributor'))::uuid[])",
                    all_of(
                        is_caller("person_id"),
                        "kind = 'active'",
                        any_of(
                            holds_in_project(perms.ANNOTATIONS_OWN_CREATE),
                            holds_in_project(perms.ANNOTATIONS_TEAM_READ),
                        ),
                    ),
                )
            ),
            Policy.service(),
            when_forgotten("forget_in_annotations"),
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {times.minute(self.created_at)}"
