"""What a worker does with a pushed part. It has no caller, so it works under service access."""

import copy
import io
from collections.abc import Sequence
from typing import Any
from uuid import UUID

from django.utils import timezone
from psycopg.types.json import Jsonb

from accounts import audit
from accounts.actor import Actor
from accounts.errors import Invalid
from accounts.rls import call, service_access
from datasets import label_imports, signals
from datasets.geometry import Unreadable, reader
from datasets.models import Blob, LabelImport, Part, Status
from datasets.storage import MissingFile, store


def process(part_id: UUID | str) -> None:
    for part in unprocessed([part_id]):
        process_loaded(part)


def unprocessed(part_ids: Sequence[UUID | str]) -> list[Part]:
    with service_access():
        waiting = Part.objects.filter(pk__in=part_ids, processing=True).order_by("id")
        parts = list(waiting.select_related("blob__tenant").defer("blob__faces"))
    # Parts with the same file share what is found in it, so it is read once.
    blobs = {part.blob_id: part.blob for part in parts}
    for part in parts:
        part.blob = blobs[part.blob_id]
    return parts


def process_loaded(part: Part) -> None:
    """Safe to repeat, and to run beside a push that replaces the part."""
    blob, waiting = part.blob, Part.objects.filter(pk=part.pk, processing=True)
    # No transaction is open while the kernel works.
    found = {} if blob.is_ready else _read(blob)
    with service_access():
        if found:
            unread = Blob.objects.filter(pk=blob.pk).exclude(read_at__isnull=False, error="")
            unread.update(**found)
            blob = copy.copy(blob)
            vars(blob).update(found)
        for locked in waiting.filter(blob=blob).select_for_update(no_key=True):
            _settle(locked, blob)
    # Only now is it known to be stored.
    vars(part.blob).update(found)


def give_up(part_ids: list[str], reason: str) -> None:
    with service_access():
        Part.objects.filter(pk__in=part_ids, processing=True).update(processing=False, error=reason)


def _read(blob: Blob) -> dict[str, object]:
    try:
        with reader.borrow() as kernel, store().open(blob.key) as step:
            geometry = kernel.read(step)
    except Unreadable as error:
        return {"read_at": timezone.now(), "error": str(error)}
    except MissingFile:
        return {"read_at": timezone.now(), "error": "The file is missing from the store."}
    store().write(blob.mesh_key, io.BytesIO(geometry.mesh))
    store().write(blob.thumbnail_key, io.BytesIO(geometry.thumbnail))
    return {**geometry.facts, "read_at": timezone.now(), "error": ""}


def _settle(part: Part, blob: Blob) -> None:
    imported = LabelImport.objects.filter(part=part, pending=True).first()
    part.error = blob.error
    if imported and not part.error:
        try:
            label_imports.fit(imported, blob)
        except Invalid as refusal:
            part.error = f"{refusal.message} Push it again with the right labels, or with none."
            imported.delete()
    hold = None
    if not part.error and part.status == Status.UNANNOTATED:
        answers: list[Any] = [] if imported else signals.part_read.send(Part, part=part)
        hold = next((answer for _, answer in answers if answer), None)
        part.status = Status.UNANNOTATED if hold else Status.PRE_LABELED
    Part.objects.filter(pk=part.pk).update(
        processing=bool(hold and hold.processing),
        status=part.status,
        error=part.error,
        warning=blob.warning,
        face_count=blob.face_count,
        volume_mm3=blob.volume_mm3,
        unit=blob.unit,
    )
    worker = Actor.job(blob.tenant, "process_parts")
    audit.record(worker, "part.failed" if part.error else "part.read", part, error=part.error)
    if imported and not part.error:
        _apply(worker, part, imported)


def _apply(worker: Actor, part: Part, imported: LabelImport) -> None:
    imported.pending = False
    imported.save(update_fields=["pending", "labels", "face_names"])
    signals.labels_imported.send(LabelImport, part=part, imported=imported)
    if imported.approved:
        instances = Jsonb(imported.instances)
        call("promote_labels", part.pk, imported.labels, imported.author_id, instances)
        audit.record(worker, "part.approved", part, pushed_by=imported.author_id)
