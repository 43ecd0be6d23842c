"""Reads stored files again when the rules for their facts have changed.

It is a job with no caller, so it works under service access. Each file's `facts_version` is the
only record of progress, so it resumes wherever it was stopped.
"""

import logging
import time
from typing import Any

from django.db.models import Q
from django.utils import timezone
from procrastinate.contrib.django.models import ProcrastinateJob

from accounts.rls import service_access
from datasets.catalogue import shapes
from datasets.geometry import Unreadable, reader, structure
from datasets.models import Blob, Part
from datasets.models.blobs import BULKY, IS_READY
from datasets.storage import MissingFile, store

logger = logging.getLogger(__name__)

SECONDS_PER_RUN = 50


def reread_some() -> int:
    """Newest first, until time is up or another job is waiting. Returns how many it did."""
    deadline, done = time.monotonic() + SECONDS_PER_RUN, 0
    while time.monotonic() < deadline and (blob := _next_unless_busy()):
        reread(blob)
        done += 1
    return done


def reread(blob: Blob) -> None:
    """Faces, meshes and labels stay as they are."""
    found: dict[str, Any] = {}
    with service_access():
        stored = Blob.objects.filter(pk=blob.pk).values_list("faces", flat=True).first() or []
    try:
        with store().open(blob.key) as step, reader.borrow() as kernel:
            facts = kernel.read(step).facts
        if _outline(facts["faces"]) != _outline(stored):
            raise Unreadable("The kernel now finds other faces in it.")
        found = {name: facts[name] for name in ("structure", "warning", "unit")}
    except (Unreadable, MissingFile) as error:
        logger.warning("File %s keeps its old facts: %s", blob.pk, type(error).__name__)
    with service_access():
        Blob.objects.filter(pk=blob.pk).update(facts_version=structure.VERSION, **found)
        if found and (found["warning"], found["unit"]) != (blob.warning, blob.unit):
            Part.objects.filter(blob=blob).update(warning=found["warning"], unit=found["unit"])
        shapes.note_shapes([(blob, stored)])


def _outline(faces: list[dict[str, Any]]) -> list[tuple[Any, ...]]:
    """Enough to tell that each index is still the same face."""
    return [(face.get("entity"), face.get("surface")) for face in faces]


def _next_unless_busy() -> Blob | None:
    is_due = Q(scheduled_at=None) | Q(scheduled_at__lte=timezone.now())
    with service_access():
        if ProcrastinateJob.objects.filter(is_due, status="todo", priority__gte=0).exists():
            return None
        stale = Blob.objects.filter(IS_READY, facts_version__lt=structure.VERSION)
        return stale.defer(*BULKY).order_by("-id").first()
