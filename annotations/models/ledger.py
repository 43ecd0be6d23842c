from django.db import models
from django.db.models import Q

from accounts import perms
from accounts.models import User, WorkspaceModel
from accounts.rls import Policy, Reference, all_of, any_of, holds, is_caller


class WorkEntry(WorkspaceModel):
    """One line of the ledger that people are paid by. Only the functions in `sql/` write these.

    The project and the part are not foreign keys, so the entry outlives both.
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

    class Meta:
        verbose_name_plural = "work entries"
        indexes = [
            models.Index(fields=["workspace", "created_at"], name="work_by_time"),
            models.Index(fields=["person", "kind", "created_at"], name="work_by_person"),
            models.Index(
                fields=["part_id"], condition=Q(part_id__isnull=False), name="work_by_part"
            ),
        ]
        constraints = [
            Reference.to_workspace(),
            Policy.read(
                any_of(
                    holds(perms.ANNOTATIONS_TEAM_READ),
                    all_of(
                        is_caller("person_id"),
                        "kind <> 'gold'",
                        holds(perms.ANNOTATIONS_OWN_CREATE),
                    ),
                )
            ),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.created_at:%Y-%m-%d %H:%M}"
