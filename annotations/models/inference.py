from django.db import models
from django.urls import reverse

from accounts import perms
from accounts.models import WorkspaceModel
from accounts.models.endings import Endings, Fate
from accounts.plumbing import times
from accounts.rls import Policy, Reference, Trigger, all_of
from annotations.models.runs import (
    OF_PROJECT,
    STARTED_BY_CALLER,
    Run,
    cancelled_with,
    index_of_unfinished,
)
from annotations.models.training import RUNS_INFERENCE, PreLabelModel
from datasets.models.conditions import holds_for_part, holds_in_project, holds_through
from datasets.models.parts import OF_PART, PartModel

OF_RUN = Reference.to("annotations_inferencerun", "run")


class InferenceRun(Run):
    """One run of a model over a project's parts. Inserting a queued row enqueues the job."""

    model = models.ForeignKey(PreLabelModel, models.DO_NOTHING, related_name="+")
    filters = models.JSONField(default=dict, blank=True)

    endings = Endings(offboarding=Fate.ENDED, forgetting=Fate.SCRUBBED, erasing=Fate.SCRUBBED)

    class Meta:
        indexes = index_of_unfinished("inference")
        constraints = [
            models.UniqueConstraint(fields=["id", "workspace"], name="inference_scope"),
            OF_PROJECT,
            Reference.to("annotations_prelabelmodel", "model", within="project_id"),
            Policy.read(holds_in_project(perms.INFERENCE_TEAM_READ)),
            Policy.create(all_of(RUNS_INFERENCE, STARTED_BY_CALLER, "state = 'queued'")),
            cancelled_with(perms.INFERENCE_TEAM_MONITOR),
            Policy.service(),
            Trigger(
                name="inference_gets_a_job",
                event="AFTER INSERT",
                when="NEW.state = 'queued'",
                function="start_inference",
            ),
        ]

    def __str__(self) -> str:
        return f"Run of {times.minute(self.created_at)}"

    def get_absolute_url(self) -> str:
        return reverse("inference-run", args=[self.pk])


class InferenceProgress(WorkspaceModel):
    """An inference run's counts and error.

    This is a separate table because more people may see a run than may see its progress.
    """

    run = models.OneToOneField(InferenceRun, models.DO_NOTHING, related_name="+")
    total = models.IntegerField(default=0)
    outcomes = models.JSONField(default=dict, blank=True, help_text="How many parts had each.")
    error = models.TextField(blank=True)

    class Meta:
        verbose_name_plural = "inference progress"
        constraints = [
            OF_RUN,
            Policy.read(
                holds_through(perms.INFERENCE_TEAM_MONITOR, "run_id", "annotations_inferencerun")
            ),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"{self.done} of {self.total}"

    @property
    def done(self) -> int:
        return sum(self.outcomes.values())


class Outcome(models.TextChoices):
    PRE_LABELLED = "pre-labelled", "Pre-labelled"
    UNCHANGED = "unchanged", "Already had these pre-labels"
    AGREES = "agrees", "Approved, and the model agrees"
    DISPUTED = "disputed", "Approved, with likely mistakes"
    SKIPPED = "skipped", "Left alone"


class Prediction(PartModel):
    """An inference run's result for one part."""

    run = models.ForeignKey(InferenceRun, models.DO_NOTHING, related_name="+", db_index=False)
    outcome = models.CharField(max_length=20, choices=Outcome)
    confidence = models.FloatField(null=True, help_text="The lowest that it gave a face.")
    mistakes = models.JSONField(
        default=list, blank=True, help_text="Faces whose approved class it is sure is wrong."
    )

    endings = Endings(erasing=Fate.DELETED)

    class Meta:
        indexes = [models.Index(fields=["run", "outcome", "id"], name="prediction_by_outcome")]
        constraints = [
            models.UniqueConstraint(fields=["run", "part"], name="predicted_once"),
            OF_PART,
            OF_RUN,
            Policy.read(holds_for_part(perms.PREDICTIONS_TEAM_READ)),
            Policy.service("SELECT", "INSERT"),
        ]

    def __str__(self) -> str:
        return self.get_outcome_display()
