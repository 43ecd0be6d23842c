"""Fillets and chamfers: the narrow surfaces that replace a sharp edge."""

import math
from collections.abc import Iterator
from itertools import combinations

from datasets.geometry.structure.surfaces import (
    NEAR,
    Feature,
    Surface,
    connected,
    cross,
    dot,
    extent,
)

# The round end of a slot turns through half a circle, and a fillet through less.
WIDEST_FILLET = math.radians(150)
# A chamfer leans between 15 and 75 degrees from each face that it joins.
LEANS = (math.cos(math.radians(76)), math.cos(math.radians(14)))
# Of the diagonal of the part's box. Anything larger is the part's shape.
LARGEST = 0.2


def find_fillets(surfaces: list[Surface], diagonal: float) -> Iterator[Feature]:
    rounded = [each for each in surfaces if _could_be_fillet(each, diagonal)]
    fillets = {each for each in rounded if len(_blended_by(each)) >= 2}
    # Where fillets meet, a ball or a free-form patch may touch nothing else.
    corners = {
        each
        for each in surfaces
        if (each in rounded or each.kind in {"sphere", "bspline"})
        and len(meeting := fillets.intersection(each.joined("tangent"))) >= 2
        and (each.radius or each.area < min(other.area for other in meeting))
    }
    members = fillets | corners

    def continuing(surface: Surface) -> list[Surface]:
        return [
            each
            for each in surface.joined("tangent")
            if each in members and (_rolls_on(surface, each) or not (surface.radius * each.radius))
        ]

    for chain in connected([each for each in surfaces if each in members], continuing):
        yield Feature("fillet", chain, {"radius": max(each.radius for each in chain)})


def find_chamfers(surfaces: list[Surface], diagonal: float) -> Iterator[Feature]:
    widths = {each: width for each in surfaces if 0 < (width := _width(each)) < LARGEST * diagonal}
    for each in surfaces:
        is_corner = each.kind == "plane" and len(each.neighbours) == 3 and each not in widths
        if is_corner and all(other in widths for other in each.neighbours):
            widths[each] = widths[next(iter(each.neighbours))]

    def continuing(surface: Surface) -> list[Surface]:
        alike = (each for each in surface.neighbours if each in widths)
        return [each for each in alike if abs(widths[each] - widths[surface]) < 4 * NEAR]

    for chain in connected(widths, continuing):
        yield Feature("chamfer", chain, {"width": widths[chain[0]]})


def _could_be_fillet(surface: Surface, diagonal: float) -> bool:
    if surface.kind not in {"cylinder", "torus"} or surface.radius > LARGEST * diagonal:
        return False
    if len(surface.joined("tangent")) < 2:
        return False
    return surface.kind == "torus" or surface.sweep < WIDEST_FILLET


def _rolls_on(one: Surface, other: Surface) -> bool:
    """Whether the same ball could have made both."""
    return one.hollow == other.hollow and abs(one.radius - other.radius) < NEAR


def _blended_by(fillet: Surface) -> list[Surface]:
    return [each for each in fillet.joined("tangent") if not _rolls_on(fillet, each)]


def _width(surface: Surface) -> float:
    """Across the slope, or 0 if it is no chamfer."""
    if surface.kind == "cone":
        return _width_of_cone(surface)
    if surface.kind != "plane":
        return 0
    leaning = [
        each
        for each in surface.joined("convex")
        if each.kind == "plane" and LEANS[0] < dot(each.axis, surface.axis) < LEANS[1]
    ]
    for one, other in combinations(leaning[:8], 2):
        edge = cross(one.axis, other.axis)
        if abs(dot(one.axis, other.axis)) < 0.05 and abs(dot(edge, surface.axis)) < 0.02:
            width = extent([surface], cross(edge, surface.axis))
            sides = [extent([each], cross(edge, each.axis)) for each in (one, other)]
            if width < 0.9 * min(sides) or width < 0.25 * max(sides):
                return width
    return 0


def _width_of_cone(cone: Surface) -> float:
    sides = cone.joined("convex")
    shafts = [each for each in sides if each.kind == "cylinder" and each.is_coaxial_with(cone)]
    ends = [each for each in sides if each.kind == "plane" and each.is_parallel_to(cone)]
    if not (shafts and ends and LEANS[0] < math.cos(cone.second) < LEANS[1]):
        return 0
    width = extent([cone], cone.axis) / math.cos(cone.second)
    return width if width < shafts[0].radius or cone.area < ends[0].area / 4 else 0
