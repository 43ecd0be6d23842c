"""Processes pushed parts in a worker. No user is acting, so it runs under service access."""

import copy
import logging
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any
from uuid import UUID

from django.utils import timezone
from psycopg.types.json import Jsonb

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.errors import Invalid
from accounts.plumbing import bulk
from accounts.rls import call, service_access
from datasets import signals
from datasets.catalogue import history, shapes
from datasets.files import staging
from datasets.geometry import Unreadable
from datasets.ingest import findings, label_imports
from datasets.ingest.findings import Findings
from datasets.models import Blob, LabelImport, Part, PendingPush, Status
from datasets.storage import store
from datasets.vocabulary import painting

logger = logging.getLogger(__name__)
TRANSFERS_AT_ONCE = 4
# Results are committed about this often, so that small parts share a transaction and finished parts
# don't wait for the whole batch.
SECONDS_BETWEEN_COMMITS = 2


def process(part_id: UUID | str) -> None:
    for part in unprocessed([part_id]):
        process_loaded(part)


def unprocessed(part_ids: Sequence[UUID | str]) -> list[Part]:
    """Those of these parts that are left to process, once their pending pushes are finished."""
    # A pending push makes another push, which queues the job that calls this.
    from datasets.ingest import pending_pushes

    pending_pushes.finish_all(part_ids)
    with service_access():
        waiting = Part.objects.filter(pk__in=part_ids, processing=True).order_by("id")
        parts = list(waiting.select_related("blob__tenant").defer("blob__faces", "blob__structure"))
    # Parts with the same file share one `Blob` instance, so the file is read only once.
    blobs = {part.blob_id: part.blob for part in parts}
    for part in parts:
        part.blob = blobs[part.blob_id]
    return parts


def process_loaded(part: Part) -> None:
    for failure in process_all([part]):
        raise failure


def process_all(parts: Sequence[Part]) -> list[Exception]:
    """Reads the parts' files, and saves the results.

    It is safe to repeat, and to run during a push that replaces a part. An unexpected exception is
    logged and returned, and leaves only the affected part unprocessed.
    """
    unread = list({part.blob_id: part.blob for part in parts if not part.blob.is_ready}.values())
    failures = _commit([part for part in parts if part.blob.is_ready], {})
    read: dict[UUID, Future[Findings]] = {}
    due = time.monotonic() + SECONDS_BETWEEN_COMMITS
    # No transaction is open while the kernel works.
    with ThreadPoolExecutor(TRANSFERS_AT_ONCE) as pool:
        for blob, found in zip(unread, findings.read_geometry(unread, pool), strict=True):
            read[blob.pk] = found
            if blob is unread[-1] or time.monotonic() > due:
                failures += _commit([part for part in parts if part.blob_id in read], read)
                read, due = {}, time.monotonic() + SECONDS_BETWEEN_COMMITS
    return failures


def require_readable(blob: Blob) -> None:
    """Reads a file that no part has yet, saves what is found, and raises `Unreadable` if it is."""
    if not blob.is_ready:
        with ThreadPoolExecutor(1) as pool:
            [found] = [each.result() for each in findings.read_geometry([blob], pool)]
        vars(blob).update(found)
        with service_access():
            shapes.note_shapes([(blob, found["faces"]) for _ in _note_findings({blob.pk: found})])
        drop_files_of_erased([blob])
    if blob.error:
        raise Unreadable(blob.error)


def give_up(part_ids: list[str], reason: str) -> None:
    with service_access():
        pending = PendingPush.objects.filter(part_id__in=part_ids)
        intact = Part.objects.filter(pk__in=pending.values("part_id"), face_count__isnull=False)
        intact.update(processing=False, warning=f"The last file pushed was not taken. {reason}")
        pending.delete()
        Part.objects.filter(pk__in=part_ids, processing=True).update(processing=False, error=reason)


def _commit(parts: list[Part], read: dict[UUID, Future[Findings]]) -> list[Exception]:
    """Saves the parts' results in one transaction. If that fails, retries each part separately."""
    if not parts:
        return []
    try:
        found = {part.blob_id: read[part.blob_id].result() for part in parts} if read else {}
        blobs = {part.blob_id: copy.copy(part.blob) for part in parts}
        for blob_id, values in found.items():
            vars(blobs[blob_id]).update(values)
        with service_access():
            noted = _note_findings(found)
            _settle({part.pk: blobs[part.blob_id] for part in parts})
            # Last, as it makes other workers wait for this transaction.
            shapes.note_shapes([(blobs[pk], found[pk]["faces"]) for pk in noted])
    except Exception as error:
        if len(parts) > 1:
            return [failure for part in parts for failure in _commit([part], read)]
        logger.exception("Could not process part %s", parts[0].pk)
        return [error]
    drop_files_of_erased([blobs[pk] for pk in found.keys() - set(noted)])
    # Update the shared `Blob` instances only now that the transaction has committed.
    for part in parts:
        vars(part.blob).update(found.get(part.blob_id, {}))
    return []


def drop_files_of_erased(blobs: list[Blob]) -> None:
    """Deletes the mesh and thumbnail of a file that was erased while the kernel was reading it."""
    for blob in blobs:
        with service_access():
            staging.lock_files(blob.workspace_id)
            if not Blob.objects.filter(workspace_id=blob.workspace_id, sha256=blob.sha256).exists():
                store().delete_all([blob.mesh_key, blob.thumbnail_key])


def _note_findings(found: dict[UUID, Findings]) -> list[UUID]:
    """Saves findings on their blobs, except blobs that another worker has read successfully."""
    unread = Blob.objects.filter(pk__in=found).exclude(read_at__isnull=False, error="")
    ids = list(unread.order_by("id").select_for_update(no_key=True).values_list("id", flat=True))
    bulk.update(Blob, {pk: found[pk] for pk in ids if found[pk]["error"]})
    bulk.update(Blob, {pk: found[pk] for pk in ids if not found[pk]["error"]})
    return [pk for pk in ids if not found[pk]["error"]]


def _settle(blobs: dict[UUID, Blob]) -> None:
    """Updates each waiting part from its blob, and applies its pushed labels.

    `blobs` is keyed by part id. A part whose file has been replaced in the meantime is skipped.
    """
    waiting = Part.objects.filter(pk__in=blobs, processing=True).order_by("id")
    locked = waiting.select_for_update(no_key=True)
    parts = [part for part in locked if part.blob_id == blobs[part.pk].pk]
    pushes = PendingPush.objects.filter(part__in=parts)
    failures = dict(pushes.values_list("part_id", "error"))
    # A push that has just arrived has a job of its own.
    parts = [part for part in parts if failures.get(part.pk) != ""]
    imports = {row.part_id: row for row in LabelImport.objects.filter(part__in=parts, pending=True)}
    workers = {part.pk: Actor.job(blobs[part.pk].tenant, "process_parts") for part in parts}
    memo: dict[Any, Any] = {}
    decided = {part.pk: _decide(part, blobs[part.pk], imports.get(part.pk), memo) for part in parts}
    for pk in failures.keys() & decided.keys():
        values = decided[pk][0]
        values["warning"] = f"{failures[pk]} {values['warning']}".strip()
        pushes.filter(part_id=pk).exclude(error="").delete()
    bulk.update(Part, {pk: values for pk, (values, _) in decided.items()})
    ready = [pk for pk, (_, joins_queue) in decided.items() if joins_queue]
    history.change_status(ready, "queued", reason="push")
    audit.record_all(
        audit.event(
            workers[part.pk], "part.failed" if part.error else "part.read", part, error=part.error
        )
        for part in parts
    )
    for part in parts:
        if part.pk in imports and imports[part.pk].pk and not part.error:
            _apply(workers[part.pk], part, imports[part.pk])


def _decide(
    part: Part, blob: Blob, imported: LabelImport | None, memo: dict[Any, Any]
) -> tuple[dict[str, Any], bool]:
    """Checks a part's pushed labels against its file.

    Returns the part's new field values, and whether it joins the queue.
    """
    part.error, unmatched = blob.error, ""
    if imported and not part.error:
        try:
            label_imports.fit(imported, blob)
            if imported.by_colour:
                unmatched = painting.what_is_unmatched(blob.faces or [], imported.labels)
        except Invalid as refusal:
            part.error = f"{refusal.message} Push it again with the right labels, or with none."
            imported.delete()
        if not part.error and all(label is None for label in imported.labels):
            # No face has a label, so the part is pre-labelled as a new one is.
            imported.delete()
            imported = None
    hold, is_new = None, not part.error and part.status == Status.UNANNOTATED
    if is_new:
        answers: list[Any] = [] if imported else signals.part_read.send(Part, part=part, memo=memo)
        hold = next((answer for _, answer in answers if answer), None)
    values = {
        "processing": bool(hold and hold.processing),
        "error": part.error,
        "warning": f"{unmatched} {blob.warning}".strip(),
        "face_count": blob.face_count,
        "volume_mm3": blob.volume_mm3,
        "unit": blob.unit,
        "on_hold": part.on_hold and not (imported and imported.approved and not part.error),
        "described_at": timezone.now(),
    }
    return values, is_new and not hold


def _apply(worker: Actor, part: Part, imported: LabelImport) -> None:
    imported.pending = False
    imported.save(
        update_fields=[
            "pending",
            "labels",
            "instances",
            "field_values",
            "approved",
            "face_names",
            "old_faces",
        ]
    )
    signals.labels_imported.send(LabelImport, part=part, imported=imported)
    if imported.approved:
        work = imported.labels, imported.author_id, Jsonb(imported.instances)
        call("promote_labels", part.pk, *work, "import", None, None, Jsonb(imported.field_values))
        audit.record(worker, "part.approved", part, pushed_by=imported.author_id)
