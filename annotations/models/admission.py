from django.db import models

from accounts import perms
from accounts.models import User, WorkspaceModel
from accounts.models.endings import Endings, Fate
from accounts.plumbing import times
from accounts.rls import Policy, Reference, Trigger, all_of, any_of, is_caller
from datasets.models import Project
from datasets.models.conditions import holds_in_project

_OF_PROJECT = Reference.to("datasets_project", "project")
_OVERSEES = holds_in_project(perms.PARTS_TEAM_UPDATE)


class AnnotatorStatus(WorkspaceModel):
    """What a project has decided about one annotator: their exam, a pause, a limit reached.

    Only the functions in `sql/` write these. The annotator can't read the row, because it is added
    when a gold part is scored.
    """

    class Exam(models.TextChoices):
        SITTING = "sitting"
        NO_PARTS = "no parts", "Waiting for more approved parts"
        PASSED = "passed"
        FAILED = "failed"

    project = models.ForeignKey(Project, models.DO_NOTHING, related_name="+")
    person = models.ForeignKey(User, models.DO_NOTHING, related_name="+", db_index=False)
    exam = models.CharField(max_length=10, choices=Exam, blank=True, default="", db_default="")
    sitting = models.IntegerField(default=1, db_default=1, help_text="Counts tries at the exam.")
    exam_percent = models.FloatField(null=True, help_text="Of their last finished exam.")
    pass_percent = models.PositiveSmallIntegerField(null=True, help_text="As it was then.")
    paused_at = models.DateTimeField(null=True, help_text="For low gold accuracy.")
    recent_accuracy = models.FloatField(null=True, help_text="When they were last paused.")
    resumed_at = models.DateTimeField(null=True, help_text="Earlier gold scores no longer count.")
    limit_reached_at = models.DateTimeField(null=True)
    limit_reached = models.CharField(max_length=10, blank=True, default="", db_default="")

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.KEPT)

    class Meta:
        verbose_name_plural = "annotator statuses"
        constraints = [
            models.UniqueConstraint(fields=["person", "project"], name="one_status_in_a_project"),
            _OF_PROJECT,
            Policy.read(_OVERSEES),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"Status since {times.minute(self.created_at)}"


class ExamAnswer(WorkspaceModel):
    """How someone did on one part of an exam. It outlives the part, and names its classes."""

    project = models.ForeignKey(Project, models.DO_NOTHING, related_name="+")
    person = models.ForeignKey(User, models.DO_NOTHING, related_name="+")
    part_id = models.UUIDField(null=True, unique=True, help_text="Empty if they gave the part up.")
    sitting = models.IntegerField(default=1)
    faces = models.IntegerField()
    right_faces = models.IntegerField()
    mistakes = models.JSONField(default=list, help_text="Each one's `face`, `given` and `right`.")
    is_shown = models.BooleanField(
        default=False, db_default=False, help_text="The exam is over, so they may read this."
    )

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.KEPT, erasing=Fate.SCRUBBED)

    class Meta:
        constraints = [
            _OF_PROJECT,
            Policy.read(
                any_of(
                    _OVERSEES,
                    all_of(
                        is_caller("person_id"), "is_shown", holds_in_project(perms.QUEUE_OWN_CLAIM)
                    ),
                )
            ),
            Policy.service(),
            Trigger(
                name="exam_part_never_waits",
                on="datasets_partevent",
                event="AFTER INSERT",
                when="NEW.stand_in = 'exam' AND NEW.old_status = 'in-progress' "
                "AND NEW.new_status = 'pre-labeled'",
                function="drop_exam_part",
            ),
        ]

    def __str__(self) -> str:
        return f"Answer of {times.minute(self.created_at)}"
