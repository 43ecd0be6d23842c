from django.db import models

from accounts import perms
from accounts.models import WorkspaceModel
from accounts.rls import Policy, Reference, all_of, any_of, holds
from datasets.models.blobs import ARRAY_KINDS, Blob, array_key, key_prefix
from datasets.models.conditions import projects_with
from datasets.storage.base import Kept


class ArrayFile(WorkspaceModel):
    """A stored file's graph or mesh as NumPy arrays, made once when someone first asks for it.

    `request_arrays` adds the row and its job, so that a key that can only read may ask too.
    """

    blob = models.ForeignKey(Blob, models.DO_NOTHING, related_name="+", db_index=False)
    blob_hash = models.CharField(max_length=64)
    kind = models.CharField(max_length=10, choices={kind: kind for kind in ARRAY_KINDS})
    requested_at = models.DateTimeField()
    ended_at = models.DateTimeField(
        null=True, help_text="Empty while it waits, and after an error that is worth another try."
    )
    sha256 = models.CharField(max_length=64, blank=True)
    error = models.TextField(blank=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["blob", "kind"], name="arrays_made_once"),
            models.CheckConstraint(condition=models.Q(kind__in=ARRAY_KINDS), name="arrays_kind"),
            Reference.to("datasets_blob", "blob", copying={"blob_hash": "sha256"}),
            Policy.read(
                any_of(
                    holds(perms.PARTS_TEAM_READ),
                    f"file_is_in(blob_id, {projects_with(perms.PARTS_TEAM_READ)})",
                    all_of(holds(perms.SNAPSHOTS_TEAM_READ), "is_in_a_snapshot(blob_id)"),
                    f"file_is_frozen_in(blob_id, {projects_with(perms.SNAPSHOTS_TEAM_READ)})",
                )
            ),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"{self.kind} of {self.blob_hash[:12]}"

    def stored_files(self) -> list[Kept]:
        prefix = key_prefix(self.workspace.tenant_id, self.workspace_id)
        key = array_key(prefix + self.blob_hash, self.kind)
        return [Kept(key, self.sha256)] if self.sha256 else []
