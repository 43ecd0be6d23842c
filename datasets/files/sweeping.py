"""Deletes stored files that nothing refers to. It runs as a job, under service access."""

from datetime import timedelta
from uuid import UUID

from django.db.models import Exists, OuterRef
from django.utils import timezone

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.models import Workspace
from accounts.rls import service_access
from datasets.files import staging
from datasets.models import Blob, Part, SnapshotItem
from datasets.models.blobs import BULKY, key_prefix
from datasets.storage import store

# Long enough for any upload in progress, and for every URL signed for a file to expire.
GRACE = timedelta(days=1)
BATCH = 200


def sweep() -> int:
    """Deletes stale uploads and unreferenced blobs. Returns the number of blobs deleted."""
    for staged in store().list(staging.PREFIX):
        if staged.modified_at < timezone.now() - GRACE:
            store().delete(staged.key)
    with service_access():
        workspaces = list(Workspace.objects.values_list("pk", flat=True))
    removed = 0
    for workspace_id in workspaces:
        while count := _sweep_batch(workspace_id):
            removed += count
    return removed


def _sweep_batch(workspace_id: UUID) -> int:
    """Deletes one batch of unreferenced blobs, and returns how many.

    Rows are deleted before files, so a crash in between leaves no row without its file.
    """
    with service_access():
        staging.lock_files(workspace_id, exclusive=True)
        unreferenced = Blob.objects.filter(
            ~Exists(Part.objects.filter(blob=OuterRef("pk"))),
            ~Exists(SnapshotItem.objects.filter(blob=OuterRef("pk"))),
            workspace_id=workspace_id,
            created_at__lt=timezone.now() - GRACE,
        )
        blobs = list(unreferenced.select_related("tenant").defer(*BULKY)[:BATCH])
        audit.record_all(audit.event(Actor.job(b.tenant, "sweep"), "file.swept", b) for b in blobs)
        Blob.objects.filter(pk__in=[blob.pk for blob in blobs]).delete()
    with service_access():
        staging.lock_files(workspace_id, exclusive=True)
        again = Blob.objects.filter(workspace_id=workspace_id, sha256__in=[b.sha256 for b in blobs])
        pushed_since = set(again.values_list("sha256", flat=True))
        for blob in blobs:
            if blob.sha256 not in pushed_since:
                for key in blob.all_keys:
                    store().delete(key)
    return len(blobs)


def sweep_deleted_workspace(tenant_id: str, workspace_id: str) -> None:
    """Deletes a deleted workspace's files. Its rows are gone, so they are found by key prefix."""
    with service_access():
        if Workspace.objects.filter(pk=workspace_id).exists():
            return
    for stored in store().list(key_prefix(UUID(tenant_id), UUID(workspace_id))):
        store().delete(stored.key)
