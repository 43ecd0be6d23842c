"""Groups near-copies. Two parts are in one family if a chain of near-copies joins them."""

from collections import defaultdict
from typing import Any

import numpy as np
from django.db.models import QuerySet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from datasets.similarity import vectors

# Each point is linked to this many of its near-copies, which bounds the work in a large family.
_LINKS = 8


def families_in(rows: QuerySet[Any], *columns: str) -> list[list[tuple[Any, ...]]]:
    """The columns of the members of each family of two or more, largest first."""
    found, matrix = vectors.load(rows.order_by("name"), *columns)
    members = defaultdict(list)
    for row, number in zip(found, group(matrix).tolist(), strict=True):
        members[number].append(row)
    return sorted((each for each in members.values() if len(each) > 1), key=len, reverse=True)


def group(matrix: np.ndarray) -> np.ndarray:
    """The number of each row's family."""
    if len(matrix) < 2:
        return np.zeros(len(matrix), int)
    # Copies would use up each other's links, so each tight bunch is first made one point.
    points, bunch_of = _bunches(matrix)
    # A tree splits along axes, so turn the points until they vary most along those.
    centred = points - points.mean(axis=0)
    turned = centred @ np.linalg.eigh(centred.T @ centred)[1]
    tree = KDTree(turned, leafsize=32)
    # In the tree's own order, one search finds what the last one left in the processor's cache.
    _, nearest = tree.query(turned[tree.indices], _LINKS + 1, distance_upper_bound=vectors.NEAR)
    at, link = np.nonzero(nearest < len(points))
    edges = coo_array(
        (np.ones(len(at), bool), (tree.indices[at], nearest[at, link])), (len(points),) * 2
    )
    return np.asarray(connected_components(edges, directed=False)[1][bunch_of])


def _bunches(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One point for each occupied cell of a grid, and each row's cell."""
    cells = np.ascontiguousarray(np.round(matrix * (np.sqrt(matrix.shape[1]) / vectors.NEAR)), "i2")
    _, first, cell_of = np.unique(cells.view(f"V{cells.strides[0]}").ravel(), True, True)
    return matrix[first].astype(float), cell_of
