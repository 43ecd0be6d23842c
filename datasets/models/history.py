from typing import Any

from django.db import models
from django.db.models import Q

from accounts import perms
from accounts.models import Record, User, Workspace
from accounts.models.endings import Endings, Fate
from accounts.plumbing import times
from accounts.rls import Policy, Reference, Trigger
from datasets.models.conditions import holds_in_project

# The actions that figures count. `sql/status.sql` lists all that change a status.
SUBMITTED, APPROVED, REJECTED, SCORED = "submitted", "approved", "rejected", "scored"
CLAIMED, ASSIGNED, HANDED_BACK = "claimed", "assigned", "handed back"
_IS_WORK = Q(action__in=[SUBMITTED, APPROVED, REJECTED, SCORED])


def _unchecked_key(model: type[models.Model], **options: Any) -> "models.ForeignKey[Any, Any]":
    return models.ForeignKey(
        model, models.DO_NOTHING, related_name="+", db_constraint=False, db_index=False, **options
    )


class PartEvent(Record):
    """One thing that happened to a part. Only `record_events`, in `sql/history.sql`, adds rows.

    People are paid by these rows, so they outlive their part and project, and never change.
    """

    class Attempt(models.TextChoices):
        FIRST = "first"
        REWORK = "rework"
        REPEAT = "repeat", "Repeat of a withdrawn submission"

    workspace = _unchecked_key(Workspace)
    project_id = models.UUIDField()
    project_slug = models.SlugField("project", db_index=False)
    part_id = models.UUIDField()
    blob_hash = models.CharField(max_length=64, blank=True)
    action = models.CharField(max_length=20)
    old_status = models.CharField(max_length=20, blank=True)
    new_status = models.CharField(max_length=20, blank=True)
    reason = models.CharField(max_length=20, blank=True)
    actor = _unchecked_key(User, null=True, help_text="Who did it. Empty if Partkeep did.")
    agent_id = models.UUIDField(null=True)
    person = _unchecked_key(User, null=True, help_text="Whose work it is about.")
    stand_in = models.CharField(max_length=10, blank=True, help_text="Its purpose, for a copy.")
    attempt = models.CharField(
        max_length=10, choices=Attempt, blank=True, help_text="Of a submission or an approval."
    )
    faces = models.IntegerField(default=0)
    agreeing_faces = models.IntegerField(null=True, help_text="Of a score.")
    seconds = models.FloatField(null=True, help_text="From claim or opening to submission.")

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.KEPT, erasing=Fate.KEPT)

    class Meta:
        indexes = [
            models.Index(fields=["part_id"], name="event_by_part"),
            models.Index(fields=["workspace", "created_at"], name="event_by_time"),
            models.Index(
                fields=["project_id", "created_at"], condition=_IS_WORK, name="work_in_project"
            ),
            models.Index(
                fields=["person", "created_at"], condition=_IS_WORK, name="work_of_person"
            ),
            models.Index(
                fields=["person", "project_id", "created_at"],
                condition=Q(action__in=[CLAIMED, ASSIGNED, HANDED_BACK]),
                name="turns_of_person",
            ),
            models.Index(
                fields=["blob_hash"], condition=Q(action=APPROVED), name="approval_by_file"
            ),
        ]
        constraints = [
            Reference.to_workspace(),
            Policy.read(holds_in_project(perms.ANNOTATIONS_TEAM_READ)),
            Policy.service("SELECT", "INSERT"),
            Trigger(name="event_is_final", event="BEFORE UPDATE", function="never_changes"),
            Trigger(
                name="event_goes_only_with_workspace",
                event="BEFORE DELETE",
                when="pg_trigger_depth() = 0",
                function="never_changes",
            ),
            # A stand-in is inserted with its faces known, and is not a push.
            Trigger(
                name="push_enters_history",
                on="datasets_part",
                event="AFTER INSERT",
                when="NEW.face_count IS NULL",
                function="record_push",
            ),
            Trigger(
                name="deletion_enters_history",
                on="datasets_part",
                event="BEFORE DELETE",
                function="record_deletion",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.action.capitalize()} {times.minute(self.created_at)}"
