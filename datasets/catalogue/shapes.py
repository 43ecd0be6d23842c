"""Finds parts of the same shape in different bytes: saved again, moved or turned.

Files of one shape share a `shape_key`, which is the hash of the first of them to be read.
"""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from django.contrib.postgres.aggregates import ArrayAgg
from django.db.models import Count, F, Q, QuerySet, Value
from django.db.models.functions import Coalesce, NullIf

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.plumbing import bulk, locks
from datasets.geometry import matching
from datasets.models import Blob, Part, is_original

# For a part or a snapshot's item. A file that has not been compared yet is a shape of its own.
SHAPE = Coalesce(NullIf("blob__shape_key", Value("")), "blob_hash")
MOST_NAMED = 20


def note_shapes(read: Sequence[tuple[Blob, Sequence[matching.Face]]]) -> None:
    """Gives each file its `shape_key` and `descriptor`. For a worker, under service access."""
    # It imports NumPy, which a web process is spared.
    from datasets.geometry import descriptor

    described = {blob.pk: descriptor.describe(faces, blob.volume_mm3) for blob, faces in read}
    measured = [(blob, matching.shape_measures(faces)) for blob, faces in read if faces]
    if not (measured := [(blob, measures) for blob, measures in measured if measures]):
        return
    # Two workers may have read two saves of one part at the same moment.
    for workspace_id in sorted({blob.workspace_id for blob, _ in measured}):
        locks.hold(f"shapes {workspace_id}")
    alike = Q()
    for blob, measures in measured:
        margin = measures[0] * matching.area_tolerance(measures)
        bounds = measures[0] - margin, measures[0] + margin
        alike |= Q(workspace_id=blob.workspace_id, area_mm2__range=bounds)
    firsts = Blob.objects.filter(alike, shape_key=F("sha256")).order_by("id")
    known = list(firsts.values_list("workspace_id", "sha256", "shape_measures"))
    changes: dict[UUID, dict[str, Any]] = {}
    for blob, measures in measured:
        same = (
            key
            for workspace_id, key, theirs in known
            if workspace_id == blob.workspace_id and matching.is_same_shape(measures, theirs or [])
        )
        if (key := next(same, blob.sha256)) == blob.sha256:
            known.append((blob.workspace_id, key, measures))
        changes[blob.pk] = {"shape_key": key, "area_mm2": measures[0], "shape_measures": measures}
        changes[blob.pk]["descriptor"] = described[blob.pk]
    bulk.update(Blob, changes)


def same_shape_as(actor: Actor, part: Part, blob: Blob) -> list[Part]:
    """The other parts of the workspace that have this shape, among those the actor may read."""
    if not blob.shape_key:
        return []
    files = visible(actor, Blob).filter(workspace_id=part.workspace_id, shape_key=blob.shape_key)
    others = visible(actor, Part).filter(is_original(), blob__in=files).exclude(pk=part.pk)
    return list(others.order_by("project_slug", "name")[:MOST_NAMED])


def in_several_splits(items: QuerySet[Any]) -> tuple[int, list[list[str]]]:
    """How many shapes are in more than one split, and the parts' names for the first few."""
    shapes = items.exclude(split="").values(shape=SHAPE).order_by()
    shared = shapes.annotate(splits=Count("split", distinct=True)).filter(splits__gt=1)
    names = sorted(
        shared.annotate(names=ArrayAgg("name", order_by="name")).values_list("names", flat=True)
    )
    return len(names), [each[:MOST_NAMED] for each in names[:MOST_NAMED]]
