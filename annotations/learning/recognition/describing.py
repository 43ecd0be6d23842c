"""Describes surfaces, the links between them, and groups of them, as tables of numbers.

The numbers depend on a body's shape alone: not on its place, its size, the other bodies in its
file, or how its surfaces are split into faces. Stored models refer to columns by position, so a
change to any column needs a new `VERSION`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from annotations.learning.features import ABSENT
from annotations.learning.recognition.frames import PARALLEL, Frames
from annotations.learning.recognition.surfaces import (
    CONCAVE,
    CONVEX,
    CYLINDER,
    FREE_FORM,
    PLANE,
    TANGENT,
    Faces,
    Surfaces,
    distinct_pairs,
    dots,
)
from annotations.learning.shape import TINY, Array, components, extremes, totals
from datasets.geometry.mesh import Mesh

VERSION = 2
RECOGNISED = ("through_hole", "blind_hole", "fillet", "chamfer", "boss", "pocket")
# The largest recognised fillet or chamfer that counts, as a share of the body's longest side. The
# rules' own limit grows with the file's box, which another body or a turn would change.
LARGEST_BREAK = 0.19
# Rounding hides the differences between two meshes of one shape.
DECIMALS = 2
# Within this share of the box, a surface touches the box's side.
TOUCHING = 4e-3


@dataclass(frozen=True)
class Description:
    """All that a model needs to know of a part."""

    of_face: Array
    # Each surface's type, and whether it is hollow, as one number.
    forms: Array
    bodies: Array
    table: Array
    # The columns by which a surface is compared with those that a model has seen.
    traits: Array
    # Pairs of surfaces that may be in one feature: neighbours, and pieces of one plane or cylinder.
    links: Array
    touching: Array
    link_table: Array
    groups: "Groups"


def describe(mesh: Mesh, faces: Faces, structure: Mapping[str, Any] | None) -> Description:
    s = Surfaces(mesh, faces, structure)
    frames, wholes = Frames(s), s.wholes()
    features, kinds = _recognised(s, frames, structure)
    form = np.column_stack([*_form(s), *_place(s, frames)])
    borders = np.column_stack(_borders(s))
    own = np.c_[form, borders, kinds]
    groups = Groups(s, frames, wholes, own)

    hollow = s.hollow[s.pairs].any(axis=1)
    inner = s.pairs[s.joins[:, CONCAVE] | (s.joins[:, TANGENT] & hollow)]
    pieces = _pieces(wholes)
    # Cuts that cross meet at convex edges, so a cavity's concave edges stay within one feature.
    cavities, mended = components(s.count, inner), components(s.count, np.r_[inner, pieces])
    near, far = groups.shapes(cavities)[cavities], groups.shapes(mended)[mended]
    around = [column for join in (CONCAVE, CONVEX, TANGENT) for column in _around(s, form, join)]

    one_way = s.pairs[:, 0] < s.pairs[:, 1]
    candidates = np.r_[s.pairs[one_way], pieces]
    links, positions = distinct_pairs(candidates[:, 0], candidates[:, 1], s.count)
    edges = np.full((len(links), 6), np.nan)
    edges[positions[: one_way.sum()]] = np.c_[s.joins, s.cosines, s.straightness, s.lengths][
        one_way
    ]
    one, other = links.T
    ends = np.c_[own, far][links]
    link_columns = [
        edges,
        np.sort(edges[:, -1:] / s.perimeters[links], axis=1),
        np.abs(dots(s.directions[one], s.directions[other])),
        np.linalg.norm(s.centroids[one] - s.centroids[other], axis=1),
        *(each[one] == each[other] for each in (wholes, cavities, mended, features)),
        ends.min(axis=1),
        ends.max(axis=1),
    ]
    return Description(
        of_face=s.of_face,
        forms=2 * s.kinds + s.hollow,
        bodies=s.bodies,
        table=_rounded(np.column_stack([own, near, far, *around])),
        traits=_rounded(np.c_[form, borders, near]),
        links=links,
        touching=~np.isnan(edges[:, 0]),
        link_table=_rounded(np.column_stack(link_columns)),
        groups=groups,
    )


def _rounded(table: Array) -> Array:
    finite = np.nan_to_num(table, nan=ABSENT, posinf=-ABSENT, neginf=ABSENT)
    return np.asarray(np.round(finite, DECIMALS), np.float16)


def _few(counts: Array) -> Array:
    """Counts on a scale where the step from 2 to 3 matters more than that from 200 to 300."""
    return np.asarray(np.log2(1 + counts))


def _recognised(
    s: Surfaces, frames: Frames, structure: Mapping[str, Any] | None
) -> tuple[Array, Array]:
    """For each surface, a number for its recognised feature, and a column for each kind."""
    numbers, kinds = -1 - np.arange(s.count), np.zeros((s.count, len(RECOGNISED)))
    largest = LARGEST_BREAK * frames.box.max(axis=1) * s.sizes
    for number, feature in enumerate(structure["features"] if structure else []):
        own, size = s.of_face[feature["faces"]], feature.get("radius", feature.get("width", 0))
        if feature["kind"] in RECOGNISED and not size > largest[own[0]]:
            numbers[own], kinds[own, RECOGNISED.index(feature["kind"])] = number, 1
    return numbers, kinds


def _form(s: Surfaces) -> list[Array]:
    return [
        *(s.kinds == kind for kind in range(FREE_FORM + 1)),
        s.hollow,
        np.sqrt(s.radii),
        np.nan_to_num(s.sweeps),
        np.log10(s.areas + 1e-6),
        np.linalg.norm(s.facing, axis=1) / (s.meshed_areas + TINY),
        np.minimum(16 * s.areas / s.perimeters**2, 2),
    ]


def _place(s: Surfaces, frames: Frames) -> list[Array]:
    normals, middles = frames.directions, (frames.low + frames.high) / 2
    # How far a plane lies below the side of the box that it faces.
    depths = dots(np.where(normals > 0, 1 - middles, middles), normals**2) * (s.kinds == PLANE)
    largest = np.abs(normals).max(axis=1)
    return [
        depths,
        (s.kinds == PLANE) & (depths < TOUCHING),
        largest,
        largest > PARALLEL,
        *_in_box(frames.low, frames.high),
    ]


def _in_box(low: Array, high: Array) -> list[Array]:
    starts, ends = low < TOUCHING, high > 1 - TOUCHING
    spans = np.sort(np.nan_to_num(high - low), axis=1)
    return [*spans.T, starts.sum(axis=1) + ends.sum(axis=1), (starts & ends).sum(axis=1)]


def _angles(s: Surfaces) -> Array:
    """For each pair, whether it meets at a sharp angle, a right angle, 120° or another."""
    right, hexagonal = np.abs(s.cosines) < 0.02, np.abs(s.cosines - 0.5) < 0.005
    sharp = (s.cosines < 0) & ~right
    return np.column_stack([sharp, right, hexagonal, ~(sharp | right | hexagonal)])


def _borders(s: Surfaces) -> list[Array]:
    owners, others = s.pairs.T
    columns = [
        _few(s.loops),
        totals(others, s.lengths * s.on_opening, s.count) / s.perimeters,
        totals(owners, s.lengths * (s.straightness > 0.999), s.count) / s.perimeters,
    ]
    for join in (CONVEX, CONCAVE, TANGENT):
        chosen = s.joins[:, join]
        columns.append(_few(totals(owners, chosen, s.count)))
        columns.append(totals(owners, s.lengths * chosen, s.count) / s.perimeters)
        if join != TANGENT:
            columns += list(_few(totals(owners[chosen], _angles(s)[chosen], s.count)).T)
            found = extremes(owners[chosen], s.cosines[chosen], s.count)
            columns += [np.nan_to_num(each, nan=-1.5) for each in found]
    return columns


def _around(s: Surfaces, form: Array, join: int) -> list[Array]:
    """The mean form of each surface's neighbours across one kind of edge, by the edges' lengths."""
    owners, others = s.pairs[s.joins[:, join]].T
    weights = s.lengths[s.joins[:, join], None]
    whole = totals(owners, weights, s.count)
    return [totals(owners, form[others] * weights, s.count) / np.where(whole, whole, np.inf)]


def _pieces(wholes: Array) -> Array:
    """Every pair of surfaces that are pieces of one whole."""
    order = np.argsort(wholes, kind="stable")
    steps = range(1, max(np.bincount(wholes).max(), 2))
    pairs = np.vstack([np.c_[order[:-step], order[step:]] for step in steps])
    return np.asarray(pairs[wholes[pairs[:, 0]] == wholes[pairs[:, 1]]])


class Groups:
    """Describes any grouping of a part's surfaces. It keeps nothing of the mesh."""

    def __init__(self, s: Surfaces, frames: Frames, wholes: Array, own: Array) -> None:
        self.wholes, self.own = wholes, own.astype(np.float32)
        self.areas, self.low, self.high = s.areas, frames.low, frames.high
        self.spreads = s.spreads / (s.meshed_areas + TINY)[:, None, None]
        self.facing = s.facing / (s.meshed_areas + TINY)[:, None]
        self.pairs, self.cosines = s.pairs, s.cosines
        self.edges = np.c_[_angles(s) & s.joins[:, [CONCAVE]], s.joins[:, [CONVEX, TANGENT]]]
        self.concave, self.sweeps = s.joins[:, CONCAVE], s.sweeps
        flat, round_ = s.kinds == PLANE, s.kinds == CYLINDER
        along = np.abs(frames.directions) > PARALLEL
        square = along.any(axis=1)
        self.sorts = np.column_stack(
            [
                np.ones(s.count),
                flat & square,
                flat & ~square,
                round_ & s.hollow,
                round_ & ~s.hollow,
                ~flat & ~round_,
            ]
        )
        # Seen along each axis, a surface is a wall, a floor or neither.
        self.floors = along & flat[:, None]
        self.walls = np.where(flat[:, None], np.abs(frames.directions) < 0.01, along)
        self.faced = frames.seen > 0.05
        self.squarely_faced = (frames.seen > PARALLEL) & flat[:, None]

    def table(self, group: Array) -> Array:
        """A row for each group. `group` numbers the groups from 0, with no gaps."""
        count = group.max() + 1
        means = totals(group, self.own, count) / np.bincount(group)[:, None]
        return _rounded(np.c_[self.shapes(group), means])

    def shapes(self, group: Array) -> Array:
        count = group.max() + 1
        # The pieces of one surface count once.
        _, whole = distinct_pairs(group, self.wholes, len(group))
        share = 1 / np.bincount(whole)[whole, None]
        sorts, walls, floors = (
            np.round(totals(group, each * share, count))
            for each in (self.sorts, self.walls, self.floors)
        )
        low, high = extremes(group, self.low, count)[0], extremes(group, self.high, count)[1]
        # The axis that the group was most likely cut along. Among equals, it has the fewest floors.
        fit = 4 * (walls + floors) + walls + np.round(np.nan_to_num(high - low), 2) / 2
        best = fit == fit.max(axis=1, keepdims=True)
        ends = (low < TOUCHING).astype(int) + (high > 1 - TOUCHING)
        sweeps = np.nan_to_num(extremes(group, self.sweeps, count)[1])
        columns = [
            _few(sorts),
            *(_few((each * best).max(axis=1)) for each in (walls, floors, ends)),
            sweeps,
            *self._sides(group, self.faced),
            *self._sides(group, self.squarely_faced),
            *self._balance(group, share[:, 0]),
            *self._edges(group),
            *_in_box(low, high),
            np.log10(totals(group, self.areas, count) + 1e-6),
        ]
        return np.column_stack(columns)

    def _sides(self, group: Array, faced: Array) -> list[Array]:
        """Along how many axes the group faces both ways, one way and neither way."""
        found = totals(group, faced, group.max() + 1) > 0
        ways = found[:, :3].astype(int) + found[:, 3:]
        return [*((ways == n).sum(axis=1) for n in (2, 1, 0)), ways.sum(axis=1)]

    def _balance(self, group: Array, share: Array) -> list[Array]:
        """How the group's normals cancel out and spread. This needs no axes."""
        count = group.max() + 1
        weights = totals(group, share, count)
        facing = totals(group, self.facing * share[:, None], count)
        spread = np.linalg.eigvalsh(totals(group, self.spreads * share[:, None, None], count))
        return [np.linalg.norm(facing, axis=1) / weights, *(spread[:, :2].T / weights)]

    def _edges(self, group: Array) -> list[Array]:
        count, (owners, others) = group.max() + 1, group[self.pairs].T
        within = owners == others
        inner = within & self.concave
        degrees = np.bincount(self.pairs[within, 0], minlength=len(group))
        cosines = extremes(owners[inner], self.cosines[inner], count)
        return [
            *_few(totals(owners[within], self.edges[within], count) / 2).T,
            *(np.nan_to_num(each, nan=-1.5) for each in cosines),
            *map(_few, extremes(group, degrees, count)),
        ]
