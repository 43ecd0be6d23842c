"""A part's mesh, measured face by face in units of the part's own size."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, QhullError

from datasets.geometry.mesh import Mesh

Array = NDArray[Any]
JOINS = ("convex", "concave", "tangent")
TINY = 1e-12
# Lengths and cosines closer than this are taken to be equal.
CLOSE = 1e-3


def components(count: int, pairs: Array) -> Array:
    """The connected component of each of `count` nodes, in the graph whose edges are `pairs`."""
    graph = coo_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1])


def totals(owners: Array, values: Array, count: int) -> Array:
    found = np.zeros((count, *values.shape[1:]))
    np.add.at(found, owners, values)
    return found


def extremes(owners: Array, values: Array, count: int) -> tuple[Array, Array]:
    """The minimum and maximum of `values`, grouped by `owners`. NaN for an empty group."""
    low, high = np.full((2, count, *values.shape[1:]), np.nan)
    np.fmin.at(low, owners, values)
    np.fmax.at(high, owners, values)
    return low, high


def unit(vectors: Array) -> Array:
    return np.asarray(vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + TINY))


class Shape:
    def __init__(self, mesh: Mesh, faces: Sequence[Mapping[str, Any]]) -> None:
        self.faces, self.count = faces, len(faces)
        self.triangles, self.owners = mesh.triangles, mesh.faces
        corners = mesh.points.astype(float)[mesh.triangles]
        crossed = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
        areas = np.linalg.norm(crossed, axis=1)
        # The side of a cube with the same surface area as the part. Rotation does not change it.
        self.size = float(np.sqrt(areas.sum() / 6)) or 1.0
        self.points = mesh.points.astype(float) / self.size
        self.triangle_areas, self.triangle_normals = areas / self.size**2, unit(crossed)
        self.areas = totals(self.owners, self.triangle_areas, self.count)
        # Each face's area-weighted sum of normals. The vector's length is the area for a plane, and
        # zero for a whole cylinder.
        self.facing = totals(self.owners, crossed / self.size**2, self.count)
        self.normals = unit(self.facing)
        self.point_owners = np.zeros(len(self.points), int)
        self.point_owners[self.triangles] = self.owners[:, None]
        self._find_borders()

    def _find_borders(self) -> None:
        """Finds the mesh segments where two faces meet, with their faces, lengths and angles."""
        _, welded = np.unique(np.round(self.points * 1e6) + 0.0, axis=0, return_inverse=True)
        sides = self.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        ends = np.sort(welded.reshape(-1)[sides], axis=1)
        codes = ends[:, 0] * len(self.points) + ends[:, 1]
        order = np.argsort(codes, kind="stable")
        matched = codes[order[:-1]] == codes[order[1:]]
        one, other = order[:-1][matched], order[1:][matched]
        across = self.owners[one // 3] != self.owners[other // 3]
        own, theirs = np.r_[one[across], other[across]], np.r_[other[across], one[across]]

        self.border_owners, self.border_others = self.owners[own // 3], self.owners[theirs // 3]
        self.border_ends = ends[own]
        self.border_lengths = np.linalg.norm(np.diff(self.points[sides[own]], axis=1)[:, 0], axis=1)
        normals = self.triangle_normals
        self.border_cosines = (normals[own // 3] * normals[theirs // 3]).sum(axis=1)

    @cached_property
    def neighbours(self) -> dict[str, Array]:
        """Pairs of faces, both ways round, by the kind of edge between them."""
        return {
            join: np.array(
                [(index, other) for index, face in enumerate(self.faces) for other in face[join]],
                int,
            ).reshape(-1, 2)
            for join in JOINS
        }

    def borders_that_are(self, join: str) -> Array:
        pairs = self.neighbours[join]
        codes = self.border_owners * self.count + self.border_others
        return np.isin(codes, pairs[:, 0] * self.count + pairs[:, 1])

    @cached_property
    def in_frame(self) -> Array:
        """The points in the part's own axes, scaled from 0 to 1 across its bounding box."""
        turned = self.points @ self.axes.T
        return np.asarray((turned - turned.min(axis=0)) / (np.ptp(turned, axis=0) + TINY))

    @cached_property
    def axes(self) -> Array:
        """The three directions that most of the part's flat area faces, in no particular order."""
        flat = np.flatnonzero(np.linalg.norm(self.facing, axis=1) > (1 - CLOSE) * self.areas)
        flat = flat[np.argsort(-self.areas[flat])[:40]]
        normals, areas = self.normals[flat], self.areas[flat]
        first, second = np.nonzero(np.abs(normals @ normals.T) < CLOSE)
        if len(first):
            third = np.cross(normals[first], normals[second])
            frames = np.stack([normals[first], normals[second], third], axis=1)
            aligned = (np.abs(frames @ normals.T) > 1 - CLOSE).any(axis=1)
            return np.asarray(frames[np.argmax(aligned @ areas)])
        # A turned or free-form part has no two flats at right angles.
        centres = self.points[self.triangles].mean(axis=1)
        spread = np.cov(centres.T, aweights=self.triangle_areas + TINY, ddof=0)
        return np.asarray(np.linalg.eigh(spread)[1].T)

    def reach(self, directions: Array) -> tuple[Array, Array]:
        """Where the part starts and ends along each direction."""
        try:
            hull = self.points[ConvexHull(self.points).vertices]
        except QhullError:
            hull = self.points  # A flat part has no 3D hull.
        steps = range(0, len(directions), 256)
        along = (directions[start : start + 256] @ hull.T for start in steps)
        low, high = np.hstack([[each.min(axis=1), each.max(axis=1)] for each in along])
        return low, high
