"""Compares parts by the stored facts of their faces. It needs neither the kernel nor NumPy."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Face = Mapping[str, Any]
Point = Sequence[float]

# Two saves of one face agree to within these: millimetres, and a share of the area.
NEAR, ALIKE = 0.002, 2e-4
# The kernel measures other surfaces less exactly: two saves have differed by 0.33% in area.
EXACT_SURFACES, FREE_FORM_ALIKE = {"plane", "cylinder", "cone", "sphere", "torus"}, 5e-3
JOINS = ("tangent", "concave", "convex")
# Not an axis, along which the faces of a pattern would line up.
SLANT = (0.5477, 0.7071, 0.4472)


@dataclass(frozen=True)
class Region:
    """One face, or several pieces of one surface."""

    faces: list[int]
    area: float
    centroid: Point
    curve: tuple[bool, float]
    is_free_form: bool

    @classmethod
    def of(cls, indices: list[int], faces: Sequence[Face]) -> "Region":
        pieces = [faces[index] for index in indices]
        area = sum(piece["area"] for piece in pieces)
        centroid = [
            sum(piece["area"] * piece["centroid"][axis] for piece in pieces) / (area or 1)
            for axis in range(3)
        ]
        is_free_form = pieces[0]["surface"] not in EXACT_SURFACES or pieces[0].get("spline", False)
        return cls(indices, area, centroid, _curve(pieces[0]), is_free_form)

    @property
    def along(self) -> float:
        return _dot(self.centroid, SLANT)

    @property
    def reach(self) -> float:
        """How far its centroid may be from that of another save, in millimetres."""
        return NEAR + self.is_free_form * FREE_FORM_ALIKE / 2 * math.sqrt(abs(self.area))

    def coincides_with(self, other: "Region") -> bool:
        alike = FREE_FORM_ALIKE if other.is_free_form else ALIKE
        return (
            math.dist(self.centroid, other.centroid) < other.reach
            and math.isclose(self.area, other.area, rel_tol=alike, abs_tol=1e-6)
            and _curves_alike(self.curve, other.curve)
        )


def match_faces(old: Sequence[Face], new: Sequence[Face]) -> list[list[int]]:
    """For each new face, the old faces that it may be. That is none for a face that has changed.

    It is several where a surface has been split or joined, or two faces lie on each other.
    """
    found: list[list[int]] = [[] for _ in new]
    singles = ([Region.of([index], faces) for index in range(len(faces))] for faces in (old, new))
    for region, candidates in _pairs(*singles):
        found[region.faces[0]] = [each.faces[0] for each in candidates]
    for index, candidates_here in enumerate(found):
        if len(candidates_here) > 1:
            found[index] = _by_neighbours(new[index], candidates_here, old, found)

    old_left = set(range(len(old))).difference(*found)
    new_left = {index for index, candidates in enumerate(found) if not candidates}
    for region, candidates in _pairs(surfaces(old, old_left), surfaces(new, new_left)):
        for index in region.faces:
            found[index] = [face for each in candidates for face in each.faces]
    return found


def surfaces(faces: Sequence[Face], among: Iterable[int]) -> list[Region]:
    """Joins faces that run smoothly into each other and curve alike."""
    left, regions = set(among), []
    for start in sorted(left):
        if start not in left:
            continue
        left.remove(start)
        group = [start]
        for index in group:
            for other in faces[index].get("tangent", ()):
                if other in left and _could_be_one(faces[index], faces[other]):
                    left.remove(other)
                    group.append(other)
        regions.append(Region.of(group, faces))
    return regions


def shape_measures(faces: Sequence[Face]) -> list[float]:
    """Numbers that stay the same when a part is saved again, split, moved or turned.

    The first is its area, and the second the share of that which is free-form. The rest say how the
    area is spread, and a mirror negates the last.
    """
    regions = surfaces(faces, range(len(faces)))
    whole = Region.of(list(range(len(faces))), faces)
    if whole.area <= 0:
        return []
    size = math.sqrt(whole.area)
    weighted = [
        (
            each.area / whole.area,
            [(a - b) / size for a, b in zip(each.centroid, whole.centroid, strict=True)],
        )
        for each in regions
    ]
    # Three points, which weight the surfaces' centres in different ways.
    pulls = [
        _centre((1 / len(regions), at) for _, at in weighted),
        _centre((share**0.5, at) for share, at in weighted),
        _centre((share * math.hypot(*at), at) for share, at in weighted),
    ]
    x, y, z = pulls
    normal = [y[(i + 1) % 3] * z[(i + 2) % 3] - y[(i + 2) % 3] * z[(i + 1) % 3] for i in range(3)]
    spread = [sum(share * math.hypot(*at) ** n for share, at in weighted) for n in (1, 2)]
    lengths = [math.hypot(*each) for each in pulls]
    handedness = _dot(x, normal) / (math.prod(lengths) + 1e-9)
    mean_distance = sum(math.hypot(*at) for _, at in weighted) / len(regions)
    free_form = sum(each.area for each in regions if each.is_free_form) / whole.area
    return [whole.area, free_form, len(regions), *spread, mean_distance, *lengths, handedness]


def area_tolerance(measures: Sequence[float]) -> float:
    """The share by which the area of another save of this shape may differ."""
    return ALIKE + FREE_FORM_ALIKE * measures[1]


def is_same_shape(one: Sequence[float], other: Sequence[float]) -> bool:
    if not one or len(one) != len(other):
        return False
    tolerance = area_tolerance(one)
    differences = [abs(a - b) for a, b in zip(one[2:], other[2:], strict=True)]
    return (
        math.isclose(one[0], other[0], rel_tol=tolerance)
        and max(differences[:-1]) < tolerance / 20
        and differences[-1] < tolerance * 5
    )


def _pairs(old: list[Region], new: list[Region]) -> Iterator[tuple[Region, list[Region]]]:
    old = sorted(old, key=lambda region: region.along)
    positions = [region.along for region in old]
    for region in new:
        first, last = (
            bisect_left(positions, region.along - region.reach),
            bisect_right(positions, region.along + region.reach),
        )
        yield region, [each for each in old[first:last] if each.coincides_with(region)]


def _by_neighbours(
    face: Face, candidates: list[int], old: Sequence[Face], found: list[list[int]]
) -> list[int]:
    """Where two bodies touch, their faces lie on each other, and only their neighbours differ."""
    around = {each for join in JOINS for index in face.get(join, ()) for each in found[index]}
    shared = {
        index: sum(each in around for join in JOINS for each in old[index].get(join, ()))
        for index in candidates
    }
    return [index for index in candidates if shared[index] == max(shared.values())]


def _could_be_one(one: Face, other: Face) -> bool:
    return one["surface"] == other["surface"] and _curves_alike(_curve(one), _curve(other))


def _curve(face: Face) -> tuple[bool, float]:
    return bool(face.get("hollow")), face.get("radius") or 0


def _curves_alike(one: tuple[bool, float], other: tuple[bool, float]) -> bool:
    return one[0] == other[0] and abs(one[1] - other[1]) < NEAR


def _centre(points: Iterable[tuple[float, Point]]) -> list[float]:
    scaled = [[weight * value for value in point] for weight, point in points]
    return [sum(values) for values in zip(*scaled, strict=True)]


def _dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
