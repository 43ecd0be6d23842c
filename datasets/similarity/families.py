"""Groups near-copies. Two parts are in one family if a chain of near-copies joins them.

Web processes run this, so it does without SciPy, which would add 30 MB to each.
"""

from collections import defaultdict
from collections.abc import Iterator
from operator import itemgetter
from typing import Any
from uuid import UUID

import numpy as np
from django.db.models import QuerySet

from accounts.plumbing.lookups import among
from datasets.similarity import vectors

_TREES, _DIRECTIONS, _LEAF = 8, 12, 256
_BATCH = 5000


def families_in(rows: QuerySet[Any], *columns: str) -> list[list[tuple[Any, ...]]]:
    """The columns of the members of each family of two or more, largest first."""
    ids, matrix = vectors.load_ids(rows)
    numbers = group(matrix)
    related = np.flatnonzero(np.bincount(numbers)[numbers] > 1)
    found: list[tuple[str, int, tuple[Any, ...]]] = []
    for start in range(0, len(related), _BATCH):
        family_of = {
            UUID(bytes=ids[at].tobytes()): int(numbers[at]) for at in related[start:][:_BATCH]
        }
        members = rows.filter(among("pk", family_of)).order_by()
        found += (
            (row[1], family_of[row[0]], row[2:])
            for row in members.values_list("pk", "name", *columns)
        )
    families = defaultdict(list)
    for _, number, row in sorted(found, key=itemgetter(0)):
        families[number].append(row)
    return sorted((each for each in families.values() if len(each) > 1), key=len, reverse=True)


def group(matrix: np.ndarray) -> np.ndarray:
    """The number of each row's family."""
    if len(matrix) < 2:
        return np.zeros(len(matrix), int)
    # No tree can divide copies, so each tight bunch is first made one point.
    points, bunch_of = _bunches(matrix)
    points -= points.mean(axis=0)
    pairs = np.hstack([leaf[_links(points[leaf])] for leaf in _leaves(points)])
    return np.asarray(_firsts(len(points), pairs)[bunch_of])


def _leaves(points: np.ndarray) -> Iterator[np.ndarray]:
    """Small sets of rows, such that two near-copies are very likely to share one.

    In this many dimensions, an exact search takes about 50 times as long for ten times the points.
    """
    chance = np.random.default_rng(0)
    for _ in range(_TREES if len(points) > _LEAF else 1):
        # Each tree divides the points along other directions in which they differ.
        one, other = points[chance.integers(0, len(points), (2, _DIRECTIONS))]
        projected = points @ np.linalg.qr((one - other).T)[0]
        nodes = [np.arange(len(points))]
        while nodes:
            if len(rows := nodes.pop()) <= _LEAF:
                yield rows
                continue
            widest = projected[rows[:: len(rows) // _LEAF]].var(axis=0).argmax()
            half = len(rows) // 2
            nodes += np.split(rows[np.argpartition(projected[rows, widest], half)], [half])


def _links(points: np.ndarray) -> np.ndarray:
    """Two rows of places. They pair enough of these points to join all near-copies."""
    is_near = vectors.Points(points).squares_to(points) < vectors.NEAR**2
    pairs = np.array(np.divmod(np.flatnonzero(is_near), len(points)))
    pairs = pairs[:, pairs[0] < pairs[1]]
    if pairs.shape[1] < len(points):
        return np.asarray(pairs)
    # A large family has too many pairs to keep, so each member is paired with its first.
    return np.array([np.arange(len(points)), _firsts(len(points), pairs)])


def _firsts(count: int, pairs: np.ndarray) -> np.ndarray:
    """For each place, the lowest that a chain of these pairs joins it to."""
    first = np.arange(count)
    while (pairs := pairs[:, pairs[0] != pairs[1]]).size:
        np.minimum.at(first, pairs.max(axis=0), pairs.min(axis=0))
        while not np.array_equal(further := first[first], first):
            first = further
        pairs = first[pairs]
    return first


def _bunches(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One point for each occupied cell of a grid, and each row's cell."""
    cells = np.ascontiguousarray(np.round(matrix * (np.sqrt(matrix.shape[1]) / vectors.NEAR)), "i2")
    _, first, cell_of = np.unique(cells.view(f"V{cells.strides[0]}").ravel(), True, True)
    return matrix[first], cell_of
