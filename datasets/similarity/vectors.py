"""Loads descriptors, and measures the distances between them."""

from collections.abc import Iterable
from typing import Any
from uuid import UUID

import numpy as np
from django.db.models import QuerySet

from datasets.geometry.descriptor import SIZE

# Parts that are closer than this are near-copies. `docs/choosing.md` says what that covers.
NEAR = 0.04
_BATCH = 5000


def load(
    rows: QuerySet[Any], *columns: str, limit: int | None = None
) -> tuple[list[tuple[Any, ...]], np.ndarray]:
    """These columns of the parts or snapshot's items that have a descriptor, and a row for each."""
    described = rows.filter(blob__descriptor__isnull=False)
    found = list(described.values_list("blob__descriptor", *columns)[:limit])
    return [row[1:] for row in found], as_matrix(row[0] for row in found)


def load_ids(rows: QuerySet[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Ids as rows of bytes, and descriptors. Python's own objects would take far more memory."""
    last, ids, matrices = UUID(int=0), [], []
    while True:
        found, matrix = load(rows.filter(pk__gt=last).order_by("pk"), "pk", limit=_BATCH)
        ids.append(b"".join(pk.bytes for (pk,) in found))
        matrices.append(matrix)
        if len(found) < _BATCH:
            return np.frombuffer(b"".join(ids), np.uint8).reshape(-1, 16), np.vstack(matrices)
        [last] = found[-1]


def as_matrix(descriptors: Iterable[bytes]) -> np.ndarray:
    return np.frombuffer(b"".join(descriptors), "<f4").reshape(-1, SIZE)


class Points:
    """Descriptors that many others are measured against."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix, self._squares = matrix, np.einsum("ij,ij->i", matrix, matrix)

    def squares_to(self, others: np.ndarray) -> np.ndarray:
        """The square of each one's distance from a point, or from each row of `others`."""
        squares = (-2 * others) @ self.matrix.T
        squares += self._squares
        squares += (others * others).sum(axis=-1, keepdims=True)
        return np.asarray(squares)
