"""A part as bodies made of surfaces, whichever way its file splits them into faces."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from annotations.learning.features import SURFACES
from annotations.learning.shape import JOINS, TINY, Array, components, extremes, totals, unit
from datasets.geometry.mesh import Mesh

Faces = Sequence[Mapping[str, Any]]
PLANE, CYLINDER, CONE, FREE_FORM = 0, 1, 2, len(SURFACES)
CONVEX, CONCAVE, TANGENT = range(3)
# A surface that other features have cut up has a few pieces. More than this make a pattern.
MOST_PIECES = 6
# The cosine given to every sharp edge of a doubly curved surface, where it depends on the mesh.
SOME_ANGLE = 0.25


def distinct_pairs(one: Array, other: Array, count: int) -> tuple[Array, Array]:
    """The distinct pairs in sorted order, and the position among them of each given pair."""
    codes, positions = np.unique(one.astype(np.int64) * count + other, return_inverse=True)
    return np.column_stack(np.divmod(codes, count)), positions


def dots(one: Array, other: Array) -> Array:
    return np.asarray((one * other).sum(axis=-1))


class Surfaces:
    """Arrays with a row for each surface: the faces that adjoin and lie on one plane or curve.

    Lengths are in units of the body's own size. `pairs` lists neighbours both ways round, and
    `joins`, `lengths`, `cosines` and `straightness` have a row for each pair.
    """

    def __init__(self, mesh: Mesh, faces: Faces, structure: Mapping[str, Any] | None) -> None:
        edges = [
            (index, other, kind)
            for index, face in enumerate(faces)
            for kind, join in enumerate(JOINS)
            for other in face[join]
        ]
        self._edges = np.array(edges, int).reshape(-1, 3)
        self._join_pieces(faces)
        self._find_bodies(faces, structure)
        self._measure(mesh)
        self._fit_cylinders()
        self._find_borders(mesh)

    def _join_pieces(self, faces: Faces) -> None:
        """Faces of one kind and radius that meet smoothly are pieces of one surface.

        Free-form faces have no radius, so of those only halves are joined, known by equal areas.
        """
        names = {name: kind for kind, name in enumerate(SURFACES)}
        kinds = np.array([names.get(face["surface"], FREE_FORM) for face in faces])
        hollow = np.array([face["hollow"] for face in faces])
        radii = np.array([face["radius"] or 0 for face in faces], float)
        one, other, join = self._edges.T
        alike = (kinds[one] == kinds[other]) & (hollow[one] == hollow[other])
        alike &= np.isclose(radii[one], radii[other], rtol=1e-4)
        areas = np.array([face["area"] for face in faces], float)
        alike &= (kinds[one] != FREE_FORM) | np.isclose(areas[one], areas[other], rtol=0.01)
        self.of_face = components(len(faces), self._edges[alike & (join == TANGENT), :2])
        self.first_faces = first = np.unique(self.of_face, return_index=True)[1]
        self.count = len(first)
        self.kinds, self.hollow, self.radii = kinds[first], hollow[first], radii[first]

    def _find_bodies(self, faces: Faces, structure: Mapping[str, Any] | None) -> None:
        """A body is a solid or, outside solids, a set of faces that edges connect."""
        solids = [body["faces"] for body in structure["bodies"]] if structure else []
        within = np.array([(own[0], face) for own in solids for face in own], int).reshape(-1, 2)
        self.bodies = components(len(faces), np.r_[self._edges[:, :2], within])[self.first_faces]
        self.body_count = self.bodies.max() + 1
        areas = np.abs([face["area"] for face in faces]) + TINY
        whole = totals(self.of_face, areas, self.count)
        # The side of a cube with the body's surface area, in millimetres.
        self.sizes = np.sqrt(totals(self.bodies, whole, self.body_count) / 6)[self.bodies]
        moments = np.array([face["centroid"] for face in faces]) * areas[:, None]
        centroids = totals(self.of_face, moments, self.count) / whole[:, None]
        middles = totals(self.bodies, centroids * whole[:, None], self.body_count)[self.bodies]
        self._middles = middles / (6 * self.sizes[:, None] ** 2)
        self.centroids = (centroids - self._middles) / self.sizes[:, None]
        self.areas, self.radii = whole / self.sizes**2, self.radii / self.sizes

    def _measure(self, mesh: Mesh) -> None:
        self.owners = self.of_face[mesh.faces]
        self.point_owners = owners = np.zeros(len(mesh.points), int)
        owners[mesh.triangles] = self.owners[:, None]
        self.points = (mesh.points + mesh.centre - self._middles[owners]) / self.sizes[owners, None]
        corners = self.points[mesh.triangles]
        # Each triangle's normal, as long as its area.
        self.crossed = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
        self.meshed_areas = totals(self.owners, np.linalg.norm(self.crossed, axis=1), self.count)
        self.facing = totals(self.owners, self.crossed, self.count)
        outer = self.crossed[:, :, None] * unit(self.crossed)[:, None, :]
        # The second moment of each surface's normals.
        self.spreads = totals(self.owners, outer, self.count)
        used = np.unique(mesh.triangles)
        self.vertices, self.vertex_owners = self.points[used], owners[used]

    def _fit_cylinders(self) -> None:
        """Finds `directions` (a plane's normal, or a cylinder's axis), `centres` and `sweeps`."""
        round_ = (self.kinds == CYLINDER) & (self.meshed_areas > 0)
        basis = np.linalg.eigh(self.spreads)[1]
        self.directions = unit(self.facing) * (self.kinds == PLANE)[:, None]
        self.directions[round_] = basis[round_, :, 0]

        chosen = round_[self.vertex_owners]
        owners = self.vertex_owners[chosen]
        offsets = self.vertices[chosen] - self.centroids[owners]
        along, x, y = np.einsum("ni,nij->jn", offsets, basis[owners])
        # A circle by least squares: x² + y² = 2ax + 2by + c.
        terms = np.c_[2 * x, 2 * y, np.ones(len(x))]
        left = totals(owners, terms[:, :, None] * terms[:, None, :], self.count)
        right = totals(owners, terms * (x * x + y * y)[:, None], self.count)
        solved = np.linalg.solve(left + TINY * np.eye(3), right[:, :, None])[:, :2, 0]
        self.centres = self.centroids + np.einsum("nij,nj->ni", basis[:, :, 1:], solved)
        low, high = extremes(owners, along, self.count)
        # The share of a whole turn that a cylinder covers, on average along its length.
        self.sweeps = np.minimum(self.areas / (2 * np.pi * self.radii * (high - low) + TINY), 1)

    def _find_borders(self, mesh: Mesh) -> None:
        one, other = self.of_face[self._edges[:, :2]].T
        apart = one != other
        self.pairs, positions = distinct_pairs(one[apart], other[apart], self.count)
        self.joins = np.zeros((len(self.pairs), len(JOINS)), bool)
        self.joins[positions, self._edges[apart, 2]] = True

        sides = mesh.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
        # The body is part of the key, so that bodies that touch are not welded together.
        keys = np.c_[np.round(mesh.points.astype(float) * 1e6), self.bodies[self.point_owners]]
        welded = np.unique(keys + 0.0, axis=0, return_inverse=True)[1].reshape(-1)
        ends = np.sort(welded[sides], axis=1)
        codes = ends[:, 0] * len(welded) + ends[:, 1]
        order = np.argsort(codes, kind="stable")
        matched = (codes[order[:-1]] == codes[order[1:]]) & np.diff(ends[order[1:]]).any(axis=1)
        first, second = order[:-1][matched], order[1:][matched]
        own, theirs = np.r_[first, second], np.r_[second, first]
        wanted = self.owners[own // 3] * self.count + self.owners[theirs // 3]
        known = self.pairs @ [self.count, 1]
        is_border = np.isin(wanted, known)
        own, theirs = own[is_border], theirs[is_border]
        pair, count = np.searchsorted(known, wanted[is_border]), len(known)

        start, end = self.points[sides[own]].transpose(1, 0, 2)
        lengths, middles = np.linalg.norm(end - start, axis=1), (start + end) / 2
        cosines = dots(self._normals(own // 3, middles), self._normals(theirs // 3, middles))
        self.lengths = totals(pair, lengths, count) + TINY
        self.cosines = totals(pair, cosines * lengths, count) / self.lengths
        self.cosines[(self.kinds[self.pairs] > CONE).any(axis=1)] = SOME_ANGLE
        self.cosines[self.joins[:, TANGENT]] = 1
        self.straightness = np.linalg.norm(totals(pair, end - start, count), axis=1) / self.lengths
        self.perimeters = totals(self.pairs[:, 0], self.lengths, self.count) + TINY
        self._find_loops(pair, ends[own], lengths)

    def _normals(self, triangles: Array, places: Array) -> Array:
        """At places on triangles. A cylinder's is exact, and so is the same for any mesh."""
        owners, facets = self.owners[triangles], unit(self.crossed[triangles])
        offsets, axes = places - self.centres[owners], self.directions[owners]
        radial = unit(offsets - axes * dots(offsets, axes)[:, None])
        radial *= np.sign(dots(radial, facets))[:, None]
        return np.where((self.kinds[owners] == CYLINDER)[:, None], radial, facets)

    def _find_loops(self, pair: Array, ends: Array, lengths: Array) -> None:
        """Finds each surface's number of `loops`, and each pair's share on an opening's loop."""
        owners = self.pairs[pair, 0]
        known, numbered = np.unique(owners[:, None] * len(self.points) + ends, return_inverse=True)
        numbered = numbered.reshape(-1, 2)
        loop = components(len(known), numbered)[numbered[:, 0]]
        around = totals(loop, lengths, len(known))[loop]
        inner = around < 0.97 * extremes(owners, around, self.count)[1][owners]
        inner &= self.kinds[owners] == PLANE
        first = np.unique(loop, return_index=True)[1]
        self.loops = np.bincount(owners[first], minlength=self.count)
        self.on_opening = totals(pair, lengths * inner, len(self.pairs)) / self.lengths

    def wholes(self) -> Array:
        """A number that the separate pieces of one plane or cylinder in a body share."""
        axes, is_plane = self.directions, (self.kinds == PLANE)[:, None]
        flat = np.c_[axes, dots(axes, self.centroids), np.zeros((self.count, 9))] * 10
        feet = self.centres - axes * dots(axes, self.centres)[:, None]
        lines = (axes[:, :, None] * axes[:, None, :]).reshape(-1, 9) / 4
        keys = np.where(is_plane, flat, np.c_[lines, feet, self.radii])
        alone = np.where(axes.any(axis=1), -1, np.arange(self.count))
        keys = np.c_[keys, self.bodies, self.kinds, self.hollow, alone]
        # Equal keys are merged first, or a thousand floors at one depth would make a million pairs.
        keys, positions = np.unique(np.round(keys, 3) + 0.0, axis=0, return_inverse=True)
        near = KDTree(keys).query_pairs(4e-3, p=np.inf, output_type="ndarray")
        found = components(len(keys), near)[positions.reshape(-1)]
        is_pattern = np.bincount(found)[found] > MOST_PIECES
        found[is_pattern] = len(keys) + np.flatnonzero(is_pattern)
        return np.unique(found, return_inverse=True)[1]
