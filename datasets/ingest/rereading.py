"""Reads stored files again when the rules for their facts have changed.

It is a job with no caller, so it works under service access. Each file's `facts_version` is the
only record of progress, so it resumes wherever it was stopped.
"""

import io
import logging
import math
import time
from collections.abc import Iterator
from typing import Any

from django.db.models import Q, QuerySet
from django.utils import timezone
from procrastinate.contrib.django.models import ProcrastinateJob

from accounts.rls import service_access
from datasets.catalogue import history, shapes
from datasets.geometry import Unreadable, reader, structure
from datasets.ingest import processing
from datasets.models import Blob, Part
from datasets.models.blobs import BULKY, IS_READY
from datasets.storage import MissingFile, store

logger = logging.getLogger(__name__)

SECONDS_PER_RUN = 50
_RENEWED = ("faces", "structure", "warning", "unit", "box_mm")


def reread_some() -> int:
    """Newest first, until time is up or another job is waiting. Returns how many it did."""
    deadline, done = time.monotonic() + SECONDS_PER_RUN, 0
    while time.monotonic() < deadline and (blob := _next_unless_busy()):
        reread(blob)
        done += 1
    return done


def reread_all() -> Iterator[int]:
    """Yields how many files are left, at the start and after each one."""
    with service_access():
        left = _stale().count()
    while True:
        yield left
        with service_access():
            if (blob := _stale().first()) is None:
                return
        reread(blob)
        left = max(left - 1, 0)


def reread(blob: Blob) -> None:
    """The order of faces, and so the labels, stay as they are."""
    found: dict[str, Any] = {}
    with service_access():
        faces = Blob.objects.filter(pk=blob.pk).values_list("faces", flat=True).first() or []
    try:
        with store().open(blob.key) as step, reader.borrow() as kernel:
            geometry = kernel.read(step)
        if not _are_same(geometry.facts["faces"], faces):
            raise Unreadable("The kernel now finds other faces in it.")
        found = {name: geometry.facts[name] for name in _RENEWED}
        faces = found["faces"]
        if (
            math.dist(
                *([*low, *high] for low, high in (found["box_mm"], blob.box_mm or found["box_mm"]))
            )
            > 1e-3
        ):
            # The box sets the mesh's fineness and centre.
            store().write(blob.mesh_key, io.BytesIO(geometry.mesh))
            store().write(blob.thumbnail_key, io.BytesIO(geometry.thumbnail))
            processing.drop_files_of_erased([blob])
    except (Unreadable, MissingFile) as error:
        logger.warning("File %s keeps its old facts: %s", blob.pk, type(error).__name__)
    with service_access():
        Blob.objects.filter(pk=blob.pk).update(facts_version=structure.VERSION, **found)
        if found and (found["warning"], found["unit"]) != (blob.warning, blob.unit):
            Part.objects.filter(blob=blob).update(warning=found["warning"], unit=found["unit"])
        history.lock(parts := Part.objects.filter(blob=blob))
        parts.update(described_at=timezone.now())
        shapes.note_shapes([(blob, faces)])


def _are_same(faces: list[dict[str, Any]], stored: list[dict[str, Any]]) -> bool:
    """Whether each index is still the same face. A spline may since have been found to be plain."""
    return len(faces) == len(stored) and all(
        new["entity"] == old.get("entity")
        and math.isclose(new["area"], old.get("area", 0), rel_tol=1e-3, abs_tol=1e-6)
        for new, old in zip(faces, stored, strict=True)
    )


def _stale() -> QuerySet[Blob]:
    stale = Blob.objects.filter(IS_READY, facts_version__lt=structure.VERSION)
    return stale.defer(*BULKY).order_by("-id")


def _next_unless_busy() -> Blob | None:
    is_due = Q(scheduled_at=None) | Q(scheduled_at__lte=timezone.now())
    waiting = ProcrastinateJob.objects.filter(is_due, status="todo", queue_name="default")
    with service_access():
        if waiting.exclude(task_name="reread_files").exists():
            return None
        return _stale().first()
