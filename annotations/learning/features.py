"""Describes each face by numbers that stay the same when the part is moved, turned or scaled.

Face names and indices are not used. Stored models refer to columns by position, so the columns must
never change. A different set of columns needs a new `VERSION` and its own function beside
`describe`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from annotations.learning.shape import (
    CLOSE,
    JOINS,
    TINY,
    Array,
    Shape,
    components,
    extremes,
    totals,
)
from datasets.geometry.mesh import Mesh

VERSION = 1
SURFACES = ("plane", "cylinder", "cone", "sphere", "torus")
COLUMNS = 225
# The value of a feature that does not apply, as when a face has no concave neighbour. It is below
# every real value.
ABSENT = -9.0
# Rounding keeps the noise of a rotation from crossing a threshold that was learnt at exactly 0.
DECIMALS = 3


def describe(mesh: Mesh, faces: Sequence[Mapping[str, Any]]) -> Array:
    """The feature table: a row for each face, with `COLUMNS` columns."""
    if not len(mesh.triangles):
        return np.full((len(faces), COLUMNS), ABSENT, np.float32)
    shape = Shape(mesh, faces)
    own = np.column_stack([*_form(shape), *_borders(shape), *_place(shape)])
    around = [_around(shape, own, join) for join in JOINS]
    table = np.column_stack([own, *around[0], *around[1], around[2][0], *_group(shape, own)])
    return np.asarray(np.round(np.nan_to_num(table, nan=ABSENT), DECIMALS), np.float32)


def _form(shape: Shape) -> list[Array]:
    kinds = [SURFACES.index(f["surface"]) if f["surface"] in SURFACES else 5 for f in shape.faces]
    radii = np.array([face["radius"] or np.nan for face in shape.faces], float)
    return [
        np.array(kinds),
        np.array([face["hollow"] for face in shape.faces]),
        radii / shape.size,
        np.sqrt(shape.areas),
        np.linalg.norm(shape.facing, axis=1) / (shape.areas + TINY),
    ]


def _borders(shape: Shape) -> list[Array]:
    owners, lengths, count = shape.border_owners, shape.border_lengths, shape.count
    perimeters = totals(owners, lengths, count) + TINY
    square = np.abs(shape.border_cosines) < 10 * CLOSE
    loops, on_inner_loop = _loops(shape)
    columns = [
        shape.areas / perimeters**2 * 16,
        totals(owners, lengths * square, count) / perimeters,
        loops,
        totals(shape.border_others, lengths * on_inner_loop, count) / perimeters,
    ]
    for join in JOINS:
        chosen = shape.borders_that_are(join)
        columns.append(np.bincount(shape.neighbours[join][:, 0], minlength=count))
        columns.append(totals(owners, lengths * chosen, count) / perimeters)
        if join != "tangent":
            columns += extremes(owners[chosen], shape.border_cosines[chosen], count)
    return columns


def _loops(shape: Shape) -> tuple[Array, Array]:
    """Each face's number of border loops, and which segments are not on its longest loop."""
    corners = shape.border_owners[:, None] * len(shape.points) + shape.border_ends
    known, numbered = np.unique(corners, return_inverse=True)
    numbered = numbered.reshape(-1, 2)
    loop = components(len(known), numbered)[numbered[:, 0]]
    lengths = totals(loop, shape.border_lengths, len(known))[loop]
    _, longest = extremes(shape.border_owners, lengths, shape.count)
    owners = shape.border_owners[np.unique(loop, return_index=True)[1]]
    inner = lengths < (1 - CLOSE) * longest[shape.border_owners]
    return np.bincount(owners, minlength=shape.count), inner


def _place(shape: Shape) -> list[Array]:
    has_normal = np.linalg.norm(shape.facing, axis=1) > 50 * CLOSE * shape.areas
    heights = (shape.points * shape.normals[shape.point_owners]).sum(axis=1)
    start, end = shape.reach(shape.normals)
    depths = (end - extremes(shape.point_owners, heights, shape.count)[1]) / (end - start + CLOSE)
    alignment = np.sort(np.abs(shape.normals @ shape.axes.T), axis=1)
    return [
        *(np.where(has_normal, each, np.nan) for each in (depths, *alignment.T[1:])),
        *_in_box(shape, shape.point_owners, shape.count),
    ]


def _in_box(shape: Shape, owners: Array, count: int) -> list[Array]:
    """How much of the part's bounding box each face or group spans, and how many sides it meets."""
    low, high = extremes(owners, shape.in_frame, count)
    starts, ends = low < CLOSE, high > 1 - CLOSE
    spans = np.sort(high - low, axis=1)
    return [*spans.T, starts.sum(axis=1) + ends.sum(axis=1), (starts & ends).sum(axis=1)]


def _around(shape: Shape, own: Array, join: str) -> list[Array]:
    """For each face, the mean, minimum and maximum features of its neighbours by `join` edges."""
    faces, others = shape.neighbours[join].T
    known = totals(faces, ~np.isnan(own[others]), shape.count)
    mean = totals(faces, np.nan_to_num(own[others]), shape.count) / np.where(known, known, np.nan)
    return [mean, *extremes(faces, own[others, 2:], shape.count)]


def _group(shape: Shape, own: Array) -> list[Array]:
    """Features of the group that each face is in, such as a pocket.

    A group is the faces connected by concave edges, or by smooth edges of hollow faces.
    """
    smooth = shape.neighbours["tangent"]
    inside = np.vstack([shape.neighbours["concave"], smooth[own[smooth, 1].any(axis=1)]])
    group = components(shape.count, inside)
    count = group.max() + 1
    sizes, areas = np.bincount(group), totals(group, shape.areas, count) + TINY
    normals = shape.triangle_normals
    outer = shape.triangle_areas[:, None, None] * normals[:, :, None] * normals[:, None, :]
    directions = np.linalg.eigvalsh(totals(group[shape.owners], outer, count))
    within = group[shape.border_owners] == group[shape.border_others]
    degrees = np.bincount(inside[:, 0], minlength=shape.count)
    rim = np.unique(np.c_[group[shape.border_owners], shape.border_others][~within], axis=0)
    columns = [
        sizes,
        np.bincount(group[inside[:, 0]], minlength=count) / 2 - sizes,
        np.bincount(rim[:, 0], minlength=count),
        totals(group, own[:, 0] > 0, count),
        np.linalg.norm(totals(group, shape.facing, count), axis=1) / areas,
        *(directions[:, :2].T / areas),
        *extremes(group, degrees, count),
        *extremes(group[shape.border_owners][within], shape.border_cosines[within], count),
        *_in_box(shape, group[shape.point_owners], count),
    ]
    return [*(column[group] for column in columns), shape.areas / areas[group]]
