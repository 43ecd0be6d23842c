from uuid import UUID

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from accounts import perms
from accounts.models import Tenant, WorkspaceModel
from accounts.rls import Policy, Reference, all_of, any_of, holds
from datasets.models.conditions import holds_in_any_project, projects_with
from datasets.storage.base import Kept

# Columns that grow with the number of faces. A query that lists files should defer them.
BULKY = ("faces", "structure")
ARRAY_KINDS = ("graph", "mesh")
IS_READY = Q(read_at__isnull=False, error="")


def key_prefix(tenant_id: UUID, workspace_id: UUID) -> str:
    return f"{tenant_id}/{workspace_id}/"


def array_key(blob_key: str, kind: str) -> str:
    return f"{blob_key}.{kind}.npz"


class Blob(WorkspaceModel):
    """A stored STEP, IGES or BREP file, and what the geometry kernel found in it.

    The file's storage keys are derived from this row's columns, so a signed-in user must be able to
    read the row to get a download URL. The row exists only once the server has hashed the bytes.
    """

    tenant = models.ForeignKey(Tenant, models.DO_NOTHING, related_name="+", db_index=False)
    sha256 = models.CharField(max_length=64)
    size = models.BigIntegerField()

    read_at = models.DateTimeField(null=True)
    error = models.TextField(blank=True)
    warning = models.TextField(blank=True)
    suffix = models.CharField(
        max_length=4, default="step", db_default="step", help_text="step, igs or brep."
    )
    kernel = models.CharField(max_length=40, blank=True)
    unit = models.CharField(max_length=40, blank=True)
    face_count = models.IntegerField(null=True)
    solid_count = models.IntegerField(null=True)
    volume_mm3 = models.FloatField(null=True)
    box_mm = models.JSONField(null=True, help_text="The lowest corner and the highest.")
    faces = models.JSONField(null=True, help_text="Facts about each face, in traversal order.")
    structure = models.JSONField(null=True, help_text="Its bodies, features and repeats.")
    facts_version = models.IntegerField(default=0, db_default=0, help_text="Of the rules used.")
    area_mm2 = models.FloatField(null=True)
    shape_measures = ArrayField(models.FloatField(), null=True)
    descriptor = models.BinaryField(null=True, help_text="32-bit floats, near for alike shapes.")
    shape_key = models.CharField(
        max_length=64, blank=True, db_default="", default="", help_text="Shared by equal shapes."
    )

    class Meta:
        verbose_name = "file"
        indexes = [
            models.Index("facts_version", condition=IS_READY, name="blob_facts_version"),
            models.Index("workspace", "area_mm2", name="blob_by_area"),
            models.Index("workspace", "shape_key", name="blob_by_shape"),
        ]
        constraints = [
            models.UniqueConstraint(fields=["workspace", "sha256"], name="blob_stored_once"),
            models.UniqueConstraint(fields=["id", "workspace", "sha256"], name="blob_scope"),
            models.CheckConstraint(condition=Q(sha256__regex="^[0-9a-f]{64}$"), name="blob_hash"),
            Reference.to("accounts_workspace", "workspace", within="tenant_id"),
            Policy.read(
                any_of(
                    holds(perms.PARTS_TEAM_READ),
                    f"file_is_in(id, {projects_with(perms.PARTS_TEAM_READ)})",
                    all_of(holds_in_any_project(perms.PARTS_OWN_READ), "is_of_own_part(id)"),
                    all_of(holds(perms.SNAPSHOTS_TEAM_READ), "is_in_a_snapshot(id)"),
                    f"file_is_frozen_in(id, {projects_with(perms.SNAPSHOTS_TEAM_READ)})",
                )
            ),
            Policy.create(
                all_of(
                    holds_in_any_project(perms.PARTS_OWN_CREATE),
                    "read_at IS NULL AND shape_key = ''",
                )
            ),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.sha256[:12]

    @property
    def key(self) -> str:
        return key_prefix(self.tenant_id, self.workspace_id) + self.sha256

    @property
    def mesh_key(self) -> str:
        return f"{self.key}.mesh"

    @property
    def thumbnail_key(self) -> str:
        return f"{self.key}.png"

    @property
    def all_keys(self) -> list[str]:
        """The file's key, and that of everything that may have been made from it."""
        arrays = [array_key(self.key, kind) for kind in ARRAY_KINDS]
        return [self.key, self.mesh_key, self.thumbnail_key, *arrays]

    def stored_files(self) -> list[Kept]:
        drawn = [Kept(self.mesh_key), Kept(self.thumbnail_key)] if self.is_ready else []
        return [Kept(self.key, self.sha256), *drawn]

    @property
    def is_ready(self) -> bool:
        return self.read_at is not None and not self.error
