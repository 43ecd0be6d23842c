from django.contrib.postgres.fields import ArrayField
from django.db import models

from accounts import perms
from accounts.models import User, WorkspaceModel
from accounts.models.endings import Endings, Fate
from accounts.rls import Policy, Reference, Trigger, all_of, names_caller
from datasets.models.blobs import Blob
from datasets.models.conditions import holds_in_project, holds_through
from datasets.models.labels import field_values_field, instances_field
from datasets.models.projects import Project
from datasets.names import LONGEST_PART_NAME, validate_word

READS = holds_in_project(perms.SNAPSHOTS_TEAM_READ)
CREATES = holds_in_project(perms.SNAPSHOTS_TEAM_CREATE)
# A snapshot is filled and then sealed with its digest, all in one transaction.
UNSEALED = "digest = ''"


class Snapshot(WorkspaceModel):
    """A set of parts with their files, labels and splits. Only an erasure changes it."""

    project = models.ForeignKey(Project, models.DO_NOTHING, related_name="+", db_index=False)
    name = models.CharField(max_length=100, validators=[validate_word])
    description = models.CharField(max_length=500, blank=True)
    author = models.ForeignKey(User, models.DO_NOTHING, related_name="+", null=True, db_index=False)
    filters = models.JSONField(default=dict, blank=True)
    label_set = models.JSONField(help_text="Its name and classes, as they were.")
    part_count = models.IntegerField(default=0)
    summary = models.JSONField(default=dict, blank=True, help_text="Counts by split and class.")
    digest = models.CharField(max_length=64, blank=True)
    erasures = models.JSONField(
        default=list,
        db_default=[],
        blank=True,
        help_text="Each one's `at`, `parts` and `old_digest`.",
    )

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.SCRUBBED, erasing=Fate.SCRUBBED)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["project", "name"], name="snapshot_name"),
            models.UniqueConstraint(fields=["id", "workspace"], name="snapshot_scope"),
            models.UniqueConstraint(fields=["id", "project"], name="snapshot_of_project"),
            Reference.to("datasets_project", "project"),
            Policy.read(READS),
            Policy.create(all_of(CREATES, names_caller("author_id"))),
            Policy.update(
                all_of(CREATES, UNSEALED),
                check=CREATES,
                columns=["part_count", "summary", "digest"],
            ),
            Policy.delete(all_of(CREATES, holds_in_project(perms.PARTS_TEAM_DELETE))),
            Policy.service("SELECT", "INSERT", "UPDATE"),
            Trigger(
                name="snapshot_is_final",
                event="BEFORE UPDATE",
                when="OLD.digest <> ''",
                function="never_changes",
            ),
        ]

    def __str__(self) -> str:
        return self.name


class SnapshotItem(WorkspaceModel):
    """A frozen copy of one part. It refers to the file, and survives the part's deletion."""

    snapshot = models.ForeignKey(Snapshot, models.DO_NOTHING, related_name="+", db_index=False)
    origin_id = models.UUIDField(help_text="The part that it was copied from.")
    name = models.CharField(max_length=LONGEST_PART_NAME, db_collation="C")
    blob = models.ForeignKey(Blob, models.DO_NOTHING, related_name="+")
    blob_hash = models.CharField(max_length=64)
    size = models.BigIntegerField()
    suffix = models.CharField(
        max_length=4, default="step", db_default="step", help_text="step, igs or brep."
    )
    face_count = models.IntegerField(null=True)
    status = models.CharField(max_length=20)
    split = models.CharField(max_length=40, blank=True)
    source = models.CharField(max_length=200, blank=True)
    tags = models.JSONField(default=dict)
    labels = ArrayField(models.SmallIntegerField(), null=True)
    instances = instances_field()
    field_values = field_values_field()

    endings = Endings(erasing=Fate.DELETED)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["snapshot", "name"], name="item_name"),
            Reference.to("datasets_snapshot", "snapshot"),
            Reference.to(
                "datasets_blob", "blob", on_delete="RESTRICT", copying={"blob_hash": "sha256"}
            ),
            Policy.read(
                holds_through(perms.SNAPSHOTS_TEAM_READ, "snapshot_id", "datasets_snapshot")
            ),
            Policy.create(
                "snapshot_id IN "
                f"(SELECT id FROM datasets_snapshot WHERE {all_of(UNSEALED, CREATES)})"
            ),
            Policy.service("SELECT", "INSERT"),
            Trigger(name="item_is_final", event="BEFORE UPDATE", function="never_changes"),
        ]

    def __str__(self) -> str:
        return self.name


class Pin(WorkspaceModel):
    """A movable name, such as `production`, for a snapshot."""

    project = models.ForeignKey(Project, models.DO_NOTHING, related_name="+", db_index=False)
    name = models.CharField(max_length=100, validators=[validate_word])
    snapshot = models.ForeignKey(Snapshot, models.DO_NOTHING, related_name="pins")

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["project", "name"], name="pin_name"),
            Reference.to("datasets_project", "project"),
            Reference.to("datasets_snapshot", "snapshot", within="project_id"),
            Policy.read(READS),
            Policy.write(CREATES, columns=["snapshot_id"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.name
