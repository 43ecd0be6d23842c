"""Finds the parts of a project whose shapes are nearest to one part's.

A process keeps the descriptors of a few projects, so that a search need not load them. Those only
propose candidates: each answer is read again as the caller, and measured from that.
"""

import threading
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from uuid import UUID

import numpy as np
from django.db.models import F, QuerySet
from django.utils import timezone

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.errors import Conflict
from datasets.models import Part, is_original
from datasets.similarity import vectors

# A transaction that took a part's `described_at` may commit this much later.
_LONGEST_COMMIT = timedelta(seconds=30)
_RELOAD_AFTER = timedelta(hours=1)
_MOST_KEPT = 300_000


@dataclass(frozen=True)
class _Index:
    ids: np.ndarray
    points: vectors.Points
    loaded_at: datetime
    checked_at: datetime
    # When each part that was described lately got its descriptor, so that it is added only once.
    recent: dict[UUID, datetime | None] = field(default_factory=dict)


_indexes: OrderedDict[UUID, _Index] = OrderedDict()
_lock = threading.Lock()


def similar_to(actor: Actor, part: Part, count: int) -> list[tuple[Part, float]]:
    """Nearest first, with their distances."""
    actor.require(perms.PARTS_TEAM_READ, part.workspace_id, part.project_id)
    parts = visible(actor, Part).filter(is_original(), project_id=part.project_id)
    _, own = vectors.load(visible(actor, Part).filter(pk=part.pk))
    if not len(own):
        raise Conflict(
            part.error
            or "The part's file has not been read yet. For an older part, see `manage.py "
            "reread_files`."
        )
    index = _index_of(part.project_id, parts)
    squares, wanted = index.points.squares_to(own[0]), count + 5
    while True:
        nearest = (
            np.argpartition(squares, wanted)[:wanted] if wanted < len(squares) else slice(None)
        )
        ids = {UUID(bytes=each.tobytes()) for each in index.ids[nearest]} - {part.pk}
        rows = parts.filter(pk__in=ids, blob__descriptor__isnull=False)
        found = list(rows.annotate(descriptor=F("blob__descriptor")))
        # Some may have been deleted, moved or given another file.
        if len(found) >= count or wanted >= len(squares):
            break
        wanted *= 4
    distances = np.linalg.norm(vectors.as_matrix(each.descriptor for each in found) - own, axis=1)
    measured: Iterator[tuple[Part, float]] = zip(
        found, (round(float(each), 5) for each in distances), strict=True
    )
    return sorted(measured, key=lambda pair: (pair[1], pair[0].name))[:count]


def _index_of(project_id: UUID, parts: QuerySet[Part]) -> _Index:
    """`parts` must be all of the project's, as the index serves every caller who reads them."""
    now, old = timezone.now(), _indexes.get(project_id)
    old = old if old and old.loaded_at + _RELOAD_AFTER > now else None
    lately = (old.checked_at if old else now) - _LONGEST_COMMIT
    recent = dict(parts.filter(described_at__gt=lately).values_list("id", "described_at"))
    if old:
        fresh = [pk for pk, at in recent.items() if old.recent.get(pk) != at]
        ids, points = old.ids, old.points
        if fresh:
            more, matrix = vectors.load_ids(parts.filter(pk__in=fresh))
            ids, points = np.vstack([ids, more]), vectors.Points(np.vstack([points.matrix, matrix]))
        index = _Index(ids, points, old.loaded_at, now, recent)
    else:
        ids, matrix = vectors.load_ids(parts)
        index = _Index(ids, vectors.Points(matrix), now, now, recent)
    with _lock:
        _indexes.pop(project_id, None)
        while (
            _indexes
            and len(index.ids) + sum(len(i.ids) + 100 for i in _indexes.values()) > _MOST_KEPT
        ):
            _indexes.popitem(last=False)
        _indexes[project_id] = index
    return index
