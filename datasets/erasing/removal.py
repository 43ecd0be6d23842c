"""The job that carries out an erasure. It has no caller, so it works under service access.

One transaction removes the rows, and notes which stored files must go. Those are then deleted. So a
job that is killed at any point can simply run again.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID

from django.db.models import Count, Exists, Max, OuterRef, Q
from django.utils import timezone
from procrastinate import RetryStrategy
from procrastinate.contrib.django import app
from psycopg.types.json import Jsonb

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.errors import Refusal
from accounts.models import AuditEvent
from accounts.plumbing.extensions import ExtensionPoint
from accounts.rls import call, service_access
from datasets.catalogue import history
from datasets.catalogue.part_readers import FETCHES
from datasets.erasing import choosing
from datasets.files import staging
from datasets.files.bucket_access import BUCKET_CREDENTIALS
from datasets.models import (
    Blob,
    CanonicalLabels,
    Erasure,
    Part,
    PartEvent,
    Snapshot,
    SnapshotItem,
    StandIn,
)
from datasets.models.blobs import BULKY
from datasets.storage import store
from datasets.versioning import snapshots

_State = Erasure.State


@dataclass
class Erased:
    """What an erasure is about. Each of `STEPS` reads it, and adds to the last two fields."""

    workspace_id: UUID
    # The parts, and the copies that were ever made of them for gold, overlap or an exam.
    ids: set[UUID]
    # Every name that they have had, and the hash of every version of their files.
    names: set[str]
    hashes: set[str]
    counts: dict[str, int] = field(default_factory=dict)
    stored_keys: list[str] = field(default_factory=list)

    @property
    def name_set(self) -> Jsonb:
        """The names as the keys of an object, which SQL can search quickly."""
        return Jsonb(dict.fromkeys(self.names, True))


# What other apps remove, or count, just before the parts are deleted.
STEPS = ExtensionPoint[Callable[[Erased], None]]()


@app.task(name="run_erasure", retry=RetryStrategy(wait=20))
def run_erasure(erasure_id: str) -> None:
    try:
        with service_access():
            _remove_rows(erasure_id)
        _remove_files(erasure_id)
    except Exception as error:
        why = error.message if isinstance(error, Refusal) else "See the worker's log."
        with service_access():
            unfinished = Erasure.objects.filter(pk=erasure_id, ended_at=None)
            unfinished.update(error=f"The last try failed, and it will be tried again. {why}")
        raise


def _remove_rows(erasure_id: str) -> None:
    erasure = Erasure.objects.select_for_update().filter(pk=erasure_id, state=_State.QUEUED).first()
    if erasure is None:
        return
    place, ids = erasure.workspace_id, erasure.part_ids
    staging.lock_files(place, exclusive=True)
    parts = Part.objects.filter(workspace_id=place, pk__in=ids)
    call("lock_parts_to_delete", list(parts.values_list("pk", flat=True)))
    erased = _gather(erasure)
    holding = list(choosing.snapshots_with(place, ids))
    receipt: dict[str, Any] = {
        "fetched_by": _fetchers(erased),
        "models": choosing.models_trained_on(place, ids),
    }
    for step in STEPS:
        step(erased)
    with history.because("erasure"):
        call("delete_erased_parts", erasure.pk)
    worker = Actor.job(erasure.workspace.tenant, "run_erasure")
    receipt["snapshots"] = [_reseal(worker, snapshot) for snapshot in holding]
    receipt |= _remove_blobs(erased)
    call("erase_audit_targets", place, list(erased.ids))
    call("erase_quoted_names", place, erased.name_set)
    erasure.receipt = {**receipt, "removed": erased.counts}
    erasure.state, erasure.stored_keys = _State.REMOVING_FILES, erased.stored_keys
    erasure.save(update_fields=["receipt", "state", "stored_keys"])


def _gather(erasure: Erasure) -> Erased:
    here, ids = Q(workspace_id=erasure.workspace_id), set(erasure.part_ids)
    parts = Part.objects.filter(here, pk__in=ids)
    items = SnapshotItem.objects.filter(here, origin_id__in=ids)
    approved = CanonicalLabels.objects.filter(here, part_id__in=ids)
    events = PartEvent.objects.filter(here)
    hashes = {
        sha256
        for rows in (parts, items, approved, events.filter(part_id__in=ids))
        for sha256 in rows.values_list("blob_hash", flat=True).distinct()
    } - {""}
    copies = StandIn.objects.filter(here, Q(original_id__in=ids) | Q(lookalike_id__in=ids))
    counts = {
        "parts": parts.count(),
        "copies_for_checks": copies.count(),
        "copies_in_snapshots": items.count(),
        "approved_labels": approved.count(),
    }
    names = {name for rows in (parts, items) for name in rows.values_list("name", flat=True)}
    logged = AuditEvent.objects.filter(here, target_id__in=ids)
    names |= set(logged.values_list("target_name", flat=True).distinct())
    ids |= set(copies.values_list("part_id", flat=True))
    used_up = events.filter(blob_hash__in=hashes).exclude(stand_in="")
    ids |= set(
        used_up.exclude(part_id__in=Part.objects.filter(here).values("pk")).values_list(
            "part_id", flat=True
        )
    )
    return Erased(erasure.workspace_id, ids, names - {"", "(erased)"}, hashes, counts)


def _fetchers(erased: Erased) -> list[dict[str, Any]]:
    """Who was given a file or a mesh, or credentials that could read any file of the workspace."""
    events = AuditEvent.objects.filter(workspace_id=erased.workspace_id, action__in=FETCHES)
    events = events.filter(Q(target_id__in=erased.ids) | Q(action=BUCKET_CREDENTIALS))
    rows = events.values("actor_name", "action").annotate(
        parts=Count("target_id", distinct=True), last=Max("created_at")
    )
    got = {
        "file.signed": "file",
        "mesh.signed": "mesh",
        "arrays.signed": "arrays",
        "drawing.opened": "drawing",
        BUCKET_CREDENTIALS: "bucket credentials",
    }
    return [
        {
            "who": row["actor_name"],
            "got": got[row["action"]],
            "parts": None if row["action"] == BUCKET_CREDENTIALS else row["parts"],
            "last_at": row["last"].isoformat(),
        }
        for row in rows.order_by("actor_name", "action")
    ]


def _reseal(worker: Actor, snapshot: Snapshot) -> dict[str, Any]:
    old_digest = snapshot.digest
    snapshots.summarise(snapshot, SnapshotItem.objects.filter(snapshot=snapshot))
    call(
        "reseal_snapshot",
        snapshot.pk,
        snapshot.digest,
        Jsonb(snapshot.summary),
        snapshot.part_count,
    )
    digests = {"old_digest": old_digest, "digest": snapshot.digest}
    audit.record(worker, "snapshot.resealed", snapshot, **digests)
    return {"project": snapshot.project.slug, "name": snapshot.name, **digests}


def _remove_blobs(erased: Erased) -> dict[str, list[str]]:
    """Deletes the files' rows, but for a file that a part which is not erased has too."""
    blobs = Blob.objects.filter(workspace_id=erased.workspace_id, sha256__in=erased.hashes)
    in_use = Exists(Part.objects.filter(blob=OuterRef("pk"))) | Exists(
        SnapshotItem.objects.filter(blob=OuterRef("pk"))
    )
    kept = set(blobs.filter(in_use).values_list("sha256", flat=True))
    unused = blobs.exclude(sha256__in=kept)
    for blob in unused.defer(*BULKY):
        erased.stored_keys += blob.all_keys
    erased.counts["files"] = unused.delete()[0]
    return {"files": sorted(erased.hashes - kept), "files_kept": sorted(kept)}


def _remove_files(erasure_id: str) -> None:
    with service_access():
        waiting = Erasure.objects.filter(pk=erasure_id, state=_State.REMOVING_FILES)
        if (erasure := waiting.select_for_update().first()) is None:
            return
        workspace, hashes = erasure.workspace, set(erasure.receipt["files"])
        staging.lock_files(workspace.pk, exclusive=True)
        again = Blob.objects.filter(workspace=workspace, sha256__in=hashes).defer(*BULKY)
        pushed_since = {key for b in again for key in b.all_keys}
        staged = staging.uploads_that_may_hold(workspace, hashes)
        for key in {*erasure.stored_keys, *staged} - pushed_since:
            store().delete(key)
        # A download that was under way during the first transaction may have been audited since.
        call("erase_audit_targets", workspace.pk, erasure.part_ids)
        waiting.update(state=_State.SUCCEEDED, stored_keys=[], error="", ended_at=timezone.now())
        worker = Actor.job(workspace.tenant, "run_erasure")
        audit.record(worker, "erasure.succeeded", erasure, **erasure.receipt["removed"])
