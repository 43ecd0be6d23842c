from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.urls import reverse

from accounts import perms
from accounts.models import Tenant, WorkspaceModel
from accounts.models.endings import Endings, Fate
from accounts.plumbing import times
from accounts.rls import Policy, Reference, Trigger, all_of, any_of
from annotations.models.runs import OF_PROJECT, STARTED_BY_CALLER, Run, cancelled_with
from datasets.models import Snapshot
from datasets.models.blobs import key_prefix
from datasets.models.conditions import holds_in_project, holds_through
from datasets.names import validate_word
from datasets.storage.base import Kept

TRAINS = holds_in_project(perms.TRAINING_TEAM_START)
RUNS_INFERENCE = holds_in_project(perms.INFERENCE_TEAM_RUN)


def _holds_for_model(permission: str) -> str:
    return holds_through(permission, "model_id", "annotations_prelabelmodel")


def _of_own_model(condition: str) -> str:
    return (
        "EXISTS (SELECT FROM annotations_prelabelmodel m "
        f"WHERE m.id = model_id AND {STARTED_BY_CALLER} AND {condition})"
    )


class PreLabelModel(Run):
    """A pre-label model's name, state and file. Its parameters and metrics are in `Training`."""

    tenant = models.ForeignKey(Tenant, models.DO_NOTHING, related_name="+", db_index=False)
    name = models.CharField(max_length=100, validators=[validate_word])
    outside = models.BooleanField(
        default=False, help_text="It runs elsewhere, and posts its pre-labels."
    )
    held_back = models.BooleanField(
        default=False,
        db_default=False,
        help_text="An agent trained it, and it did worse than the model in use.",
    )
    sha256 = models.CharField(max_length=64, blank=True, help_text="Of its stored file.")

    endings = Endings(offboarding=Fate.ENDED, forgetting=Fate.KEPT)

    class Meta:
        verbose_name = "model"
        constraints = [
            models.UniqueConstraint(fields=["project", "name"], name="model_name"),
            models.UniqueConstraint(fields=["id", "workspace"], name="model_scope"),
            models.UniqueConstraint(fields=["id", "project"], name="model_of_project"),
            OF_PROJECT,
            Reference.to("accounts_workspace", "workspace", within="tenant_id"),
            Policy.read(holds_in_project(perms.MODELS_TEAM_READ)),
            Policy.create(
                all_of(
                    STARTED_BY_CALLER,
                    "sha256 = ''",
                    any_of(
                        all_of("NOT outside AND state = 'queued'", TRAINS),
                        all_of("outside AND state = 'succeeded'", RUNS_INFERENCE),
                    ),
                )
            ),
            cancelled_with(perms.TRAINING_TEAM_START),
            Policy.delete(
                all_of(
                    TRAINS,
                    holds_in_project(perms.PARTS_TEAM_DELETE),
                    "state NOT IN ('queued', 'running')",
                )
            ),
            Policy.service(),
            Trigger(
                name="pre_labels_outlive_model",
                event="BEFORE DELETE",
                when="pg_trigger_depth() = 0",
                function="keep_pre_labels",
            ),
            Trigger(
                name="file_goes_with_model",
                event="AFTER DELETE",
                when="NOT OLD.outside",
                function="remove_model_file",
            ),
        ]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("model", args=[self.pk])

    @property
    def key(self) -> str:
        return f"{key_prefix(self.tenant_id, self.workspace_id)}models/{self.pk}.npz"

    def stored_files(self) -> list[Kept]:
        return [Kept(self.key, self.sha256)] if self.sha256 else []


class Training(WorkspaceModel):
    """A model's snapshot, parameters and metrics.

    Inserting a row that has a snapshot enqueues the training job.
    """

    model = models.OneToOneField(PreLabelModel, models.DO_NOTHING, related_name="+")
    snapshot = models.ForeignKey(Snapshot, models.DO_NOTHING, related_name="+", null=True)
    deleted_snapshot = models.CharField(max_length=100, blank=True, default="")
    deleted_snapshot_parts = ArrayField(models.UUIDField(), null=True, blank=True, editable=False)
    parameters = models.JSONField(default=dict, blank=True)
    metrics = models.JSONField(default=dict, blank=True)
    percent = models.PositiveSmallIntegerField(default=0)
    stage = models.CharField(max_length=100, blank=True)
    error = models.TextField(blank=True)

    endings = Endings(erasing=Fate.SCRUBBED)

    class Meta:
        constraints = [
            Reference.to("annotations_prelabelmodel", "model"),
            Reference.to("datasets_snapshot", "snapshot", on_delete="SET NULL (snapshot_id)"),
            Policy.read(_holds_for_model(perms.TRAINING_TEAM_READ)),
            Policy.create(
                any_of(
                    all_of(
                        _holds_for_model(perms.TRAINING_TEAM_START),
                        "snapshot_id IS NOT NULL AND metrics = '{}'",
                        any_of("parameters = '{}'", _holds_for_model(perms.TRAINING_TEAM_TUNE)),
                        _of_own_model("NOT m.outside"),
                    ),
                    all_of(
                        _holds_for_model(perms.INFERENCE_TEAM_RUN),
                        "snapshot_id IS NULL",
                        _of_own_model("m.outside"),
                    ),
                )
            ),
            Policy.service(),
            Trigger(
                name="training_gets_a_job",
                event="AFTER INSERT",
                when="NEW.snapshot_id IS NOT NULL",
                function="start_training",
            ),
            Trigger(
                name="training_outlives_snapshot",
                on="datasets_snapshot",
                event="BEFORE DELETE",
                when="pg_trigger_depth() = 0",
                function="remember_snapshot",
            ),
        ]

    def __str__(self) -> str:
        return f"Training of {times.minute(self.created_at)}"
