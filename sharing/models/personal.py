"""Rows that only the user they belong to can see. Admins can't see other people's."""

from django.db import models
from django.utils import timezone

from accounts import perms
from accounts.models import User, WorkspaceModel
from accounts.models.endings import Endings, Fate
from accounts.rls import IN_PERSON, Policy, Reference, Trigger, all_of, any_of, holds, is_caller
from datasets.models import Part
from datasets.models.conditions import MASKED_PROJECTS, holds_in_any_project
from datasets.models.parts import OF_PART, PartModel
from sharing.models.shares import READS_PART, can

OWN = all_of(is_caller("user_id"), IN_PERSON)


class Bookmark(PartModel):
    """A favourite, or a part that someone looked at."""

    class Kind(models.TextChoices):
        FAVOURITE = "favourite"
        RECENT = "recent"

    user = models.ForeignKey(User, models.DO_NOTHING, related_name="+", db_index=False)
    kind = models.CharField(max_length=10, choices=Kind)
    touched_at = models.DateTimeField(default=timezone.now)

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.DELETED, erasing=Fate.DELETED)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["user", "kind", "part"], name="marked_once"),
            OF_PART,
            Policy.read(all_of(OWN, READS_PART)),
            Policy.write(all_of(OWN, READS_PART), columns=["touched_at"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.get_kind_display()


# A notification's text names its part, so a user who loses access to the part must also lose sight
# of the notification. A lapse is the exception, as it tells an annotator that they lost the part.
ABOUT_THE_QUEUE = all_of(
    "kind = 'lapsed' OR (kind = 'assigned' AND part_id IS NULL)",
    holds_in_any_project(perms.QUEUE_OWN_CLAIM),
)
OWN_AND_STILL_READABLE = all_of(
    OWN,
    any_of(
        ABOUT_THE_QUEUE,
        all_of("part_id IS NULL", holds(perms.INTAKES_TEAM_MANAGE)),
        all_of("kind = 'annotator'", holds_in_any_project(perms.PARTS_TEAM_UPDATE)),
        all_of("part_id IS NOT NULL", can("read")),
    ),
    f"{MASKED_PROJECTS} IS NULL OR NOT names_masked_part(user_id, part_id, text)",
)


class Notification(WorkspaceModel):
    """A message in a user's inbox. One without a part is about an order, a batch or a person.

    Only triggers and SECURITY DEFINER functions insert these rows.
    """

    user = models.ForeignKey(User, models.DO_NOTHING, related_name="+", db_index=False)
    kind = models.CharField(max_length=20)
    text = models.TextField()
    path = models.CharField(max_length=200)
    part = models.ForeignKey(Part, models.DO_NOTHING, related_name="+", null=True)
    read_at = models.DateTimeField(null=True)

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.DELETED, erasing=Fate.DELETED)

    class Meta:
        indexes = [models.Index(fields=["user", "id"], name="notification_by_user")]
        constraints = [
            Reference.to_workspace(),
            OF_PART,
            Policy.read(OWN_AND_STILL_READABLE),
            Policy.update(OWN_AND_STILL_READABLE, columns=["read_at"]),
            Policy.service(),
            Trigger(
                name="sending_back_is_announced",
                on="annotations_assignment",
                event="AFTER UPDATE OF state",
                when="OLD.state = 'submitted' AND NEW.state = 'open'",
                function="announce_sending_back",
            ),
            Trigger(
                name="rejection_is_announced",
                on="annotations_review",
                event="AFTER INSERT",
                when="NEW.decision = 'reject'",
                function="announce_rejection",
            ),
            Trigger(
                name="assignment_is_announced",
                on="annotations_assignment",
                event="AFTER INSERT",
                when="NEW.state = 'open' AND NEW.lease_expires_at IS NULL",
                function="announce_assignment",
            ),
            Trigger(
                name="giving_up_is_announced",
                on="annotations_assignment",
                event="AFTER UPDATE OF state",
                when="OLD.state = 'open' AND NEW.state IN ('expired', 'handed-back')",
                function="announce_giving_up",
            ),
            Trigger(
                name="broken_part_is_announced",
                on="datasets_part",
                event="AFTER UPDATE OF error",
                when="OLD.error = '' AND NEW.error <> '' AND NEW.status = 'in-progress'",
                function="announce_broken_part",
            ),
            Trigger(
                name="status_is_announced",
                on="annotations_annotatorstatus",
                event="AFTER UPDATE OF limit_reached_at, paused_at, exam",
                function="announce_status",
            ),
        ]

    def __str__(self) -> str:
        return self.kind
