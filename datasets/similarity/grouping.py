"""Gives each descriptor the number of its family, so that a chain of near-copies shares one.

As a program, it reads descriptors from standard input, and writes the numbers as `int32`.
"""

import sys
from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from datasets.similarity import vectors

_TREES, _DIRECTIONS, _LEAF = 8, 12, 256


def group(matrix: np.ndarray) -> np.ndarray:
    """The number of each row's family."""
    if len(matrix) < 2:
        return np.zeros(len(matrix), int)
    # No tree can divide copies, so each tight bunch is first made one point.
    points, bunch_of = _bunches(matrix)
    points -= points.mean(axis=0)
    pairs = np.hstack([leaf[_links(points[leaf])] for leaf in _leaves(points)])
    edges = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (len(points),) * 2)
    return np.asarray(connected_components(edges, directed=False)[1][bunch_of])


def _leaves(points: np.ndarray) -> Iterator[np.ndarray]:
    """Small sets of rows, such that two near-copies are very likely to share one.

    In this many dimensions, an exact search takes about 50 times as long for ten times the points.
    """
    chance = np.random.default_rng(0)
    for _ in range(_TREES if len(points) > _LEAF else 1):
        # Each tree divides the points along other directions in which they differ.
        one, other = points[chance.integers(0, len(points), (2, _DIRECTIONS))]
        projected = points @ np.linalg.qr((one - other).T)[0]
        nodes = [KDTree(projected, leafsize=_LEAF, compact_nodes=False).tree]
        while nodes:
            if isinstance(node := nodes.pop(), KDTree.leafnode):
                yield node.idx
            else:
                nodes += [node.less, node.greater]


def _links(points: np.ndarray) -> np.ndarray:
    """Two rows of places. They pair enough of these points to join all near-copies."""
    is_near = vectors.Points(points).squares_to(points) < vectors.NEAR**2
    if np.count_nonzero(is_near) < 3 * len(points):
        pairs = np.array(np.divmod(np.flatnonzero(is_near), len(points)))
        return np.asarray(pairs[:, pairs[0] < pairs[1]])
    # A large family has too many pairs to keep, so each member is paired with its first.
    family = connected_components(is_near, directed=False)[1]
    return np.array([np.arange(len(points)), np.unique(family, return_index=True)[1][family]])


def _bunches(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One point for each occupied cell of a grid, and each row's cell."""
    cells = np.ascontiguousarray(np.round(matrix * (np.sqrt(matrix.shape[1]) / vectors.NEAR)), "i2")
    _, first, cell_of = np.unique(cells.view(f"V{cells.strides[0]}").ravel(), True, True)
    return matrix[first], cell_of


if __name__ == "__main__":
    numbers = group(vectors.as_matrix([sys.stdin.buffer.read()]))
    sys.stdout.buffer.write(numbers.astype("<i4").tobytes())
