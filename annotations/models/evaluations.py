from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.urls import reverse

from accounts import perms
from accounts.models import WorkspaceModel
from accounts.models.endings import Endings, Fate
from accounts.plumbing import times
from accounts.rls import Policy, Reference, all_of
from annotations.models.training import RUNS_INFERENCE, PreLabelModel
from datasets.models import Project, Snapshot
from datasets.models.conditions import holds_in_project, holds_through
from datasets.models.parts import OF_PART, PartModel
from datasets.names import LONGEST_PART_NAME

_READS = holds_in_project(perms.TRAINING_TEAM_READ)


def _holds_for_evaluation(permission: str) -> str:
    return holds_through(permission, "evaluation_id", "annotations_evaluation")


def _holds_for_model(permission: str) -> str:
    return holds_through(permission, "model_id", "annotations_prelabelmodel")


class Evaluation(WorkspaceModel):
    """How a model did on a snapshot: on the parts that were pushed for it, or held out from it."""

    project = models.ForeignKey(Project, models.DO_NOTHING, related_name="+", db_index=False)
    model = models.ForeignKey(PreLabelModel, models.DO_NOTHING, related_name="+", db_index=False)
    snapshot = models.ForeignKey(Snapshot, models.DO_NOTHING, related_name="+")
    figures = models.JSONField(default=dict, blank=True, help_text="Counted from its parts.")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["model", "snapshot"], name="evaluated_once"),
            models.UniqueConstraint(fields=["id", "workspace"], name="evaluation_scope"),
            Reference.to("datasets_project", "project"),
            Reference.to("annotations_prelabelmodel", "model", within="project_id"),
            Reference.to("datasets_snapshot", "snapshot", within="project_id"),
            Policy.read(_READS),
            Policy.write(all_of(_READS, RUNS_INFERENCE), columns=["figures"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"Evaluation of {times.minute(self.created_at)}"

    def get_absolute_url(self) -> str:
        return reverse("model", args=[self.model_id], query={"snapshot": str(self.snapshot_id)})


class ScoredPart(WorkspaceModel):
    """What a model predicted for one labelled part of a snapshot, and where that differs."""

    evaluation = models.ForeignKey(Evaluation, models.DO_NOTHING, related_name="+", db_index=False)
    origin_id = models.UUIDField(help_text="The part that the snapshot's item was copied from.")
    name = models.CharField(max_length=LONGEST_PART_NAME, db_collation="C")
    split = models.CharField(max_length=40, blank=True)
    labels = ArrayField(models.SmallIntegerField())
    faces = models.IntegerField()
    wrong_faces = models.IntegerField()
    accuracy = models.FloatField()
    cells = ArrayField(models.IntegerField(), help_text="Of the confusion matrix, as `cell` codes.")
    cell_faces = ArrayField(models.IntegerField(), help_text="How many faces are in each.")

    endings = Endings(erasing=Fate.DELETED)

    class Meta:
        indexes = [models.Index(fields=["evaluation", "accuracy", "id"], name="scored_worst_first")]
        constraints = [
            models.UniqueConstraint(fields=["evaluation", "name"], name="scored_once"),
            Reference.to("annotations_evaluation", "evaluation"),
            Policy.read(_holds_for_evaluation(perms.TRAINING_TEAM_READ)),
            Policy.create(
                all_of(
                    _holds_for_evaluation(perms.TRAINING_TEAM_READ),
                    _holds_for_evaluation(perms.INFERENCE_TEAM_RUN),
                )
            ),
            Policy.service("SELECT", "INSERT", "DELETE"),
        ]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("scored-part", args=[self.pk])


class PushedLabels(PartModel):
    """What an outside model predicted for a part that is not scored. Its runs pre-label with it."""

    model = models.ForeignKey(PreLabelModel, models.DO_NOTHING, related_name="+", db_index=False)
    blob_hash = models.CharField(max_length=64)
    labels = ArrayField(models.SmallIntegerField())
    confidences = ArrayField(models.FloatField(), null=True)

    endings = Endings(erasing=Fate.DELETED)

    class Meta:
        verbose_name_plural = "pushed labels"
        constraints = [
            models.UniqueConstraint(fields=["model", "part"], name="labels_pushed_once"),
            OF_PART,
            Reference.to("annotations_prelabelmodel", "model"),
            Policy.read(_holds_for_model(perms.PREDICTIONS_TEAM_READ)),
            Policy.create(_holds_for_model(perms.INFERENCE_TEAM_RUN)),
            Policy.delete(_holds_for_model(perms.INFERENCE_TEAM_RUN)),
            Policy.service("SELECT", "INSERT"),
        ]

    def __str__(self) -> str:
        return f"Labels of {times.minute(self.created_at)}"
