"""Joins faces that are pieces of one surface, such as the two halves of a hole."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.TopAbs import TopAbs_REVERSED

from datasets.geometry.mesh import Floats, Patch
from datasets.geometry.splines import Recognised

Vector = tuple[float, float, float]
T = TypeVar("T")

JOINS = ("tangent", "concave", "convex")
ROUND = {"cylinder": "Cylinder", "cone": "Cone", "torus": "Torus", "sphere": "Sphere"}
# Lengths that differ by less than this many millimetres are the same.
NEAR = 0.005
# The cosine of half a degree.
PARALLEL = 0.99996
TURN = 2 * math.pi


@dataclass(eq=False)
class Surface:
    """One or more adjoining faces on the same plane, cylinder, cone, torus or sphere."""

    kind: str
    faces: list[int]
    area: float
    hollow: bool
    # A torus's minor radius, and 0 for a plane or a cone.
    radius: float
    origin: Vector = (0, 0, 0)
    # The axis or, for a plane, the normal that points out of the material.
    axis: Vector = (0, 0, 0)
    # A cone's half angle, or a torus's major radius.
    second: float = 0
    patches: list[Patch] = field(default_factory=list)
    neighbours: dict["Surface", str] = field(default_factory=dict)
    _joined: dict[tuple[str, ...], list["Surface"]] = field(default_factory=dict, repr=False)

    def joined(self, *joins: str) -> Sequence["Surface"]:
        # Kept, because each of a plate's thousands of holes asks this of the plate's faces.
        if joins not in self._joined:
            self._joined[joins] = [each for each, join in self.neighbours.items() if join in joins]
        return self._joined[joins]

    def is_parallel_to(self, other: "Surface") -> bool:
        return abs(dot(self.axis, other.axis)) > PARALLEL

    def is_coaxial_with(self, other: "Surface") -> bool:
        """`other` must have an axis."""
        if self.kind not in ROUND or not (self.kind == "sphere" or self.is_parallel_to(other)):
            return False
        return math.hypot(*cross(minus(self.origin, other.origin), other.axis)) < NEAR

    def points(self) -> Floats:
        return np.concatenate([patch.points for patch in self.patches] or [np.zeros((1, 3))])

    @cached_property
    def sweep(self) -> float:
        """The angle that it covers around its axis, in radians."""
        offsets = self.points() - self.origin
        x = cross(self.axis, (1, 0, 0) if abs(self.axis[0]) < 0.9 else (0, 1, 0))
        angles = np.sort(np.arctan2(offsets @ cross(self.axis, x), offsets @ x))
        widest_gap = max(np.diff(angles).max(initial=0), angles[0] + TURN - angles[-1])
        # The mesh has a point at least every half radian.
        return TURN if widest_gap < 0.6 else float(TURN - widest_gap)


@dataclass(frozen=True)
class Feature:
    kind: str
    surfaces: list[Surface]
    sizes: dict[str, float]


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def extent(surfaces: Iterable[Surface], direction: Vector) -> float:
    heights = np.concatenate([surface.points() for surface in surfaces]) @ direction
    return float(heights.max() - heights.min()) / math.hypot(*direction)


def connected(items: Iterable[T], links: Callable[[T], Iterable[T]]) -> Iterator[list[T]]:
    """The groups that `links(item)` joins, in the order of their first items."""
    seen: set[T] = set()
    for start in items:
        if start not in seen:
            seen.add(start)
            group = [start]
            for item in group:
                fresh = [other for other in links(item) if other not in seen]
                seen.update(fresh)
                group.extend(dict.fromkeys(fresh))
            yield group


def merge(
    faces: Sequence[Any],
    facts: Sequence[dict[str, Any]],
    patches: Sequence[Patch | None],
    recognised: Mapping[int, Recognised] | None = None,
) -> list[Surface]:
    """Each face's surface, by the face's index. `recognised` has the splines that are simpler."""
    splines = recognised or {}
    single = [_surface(n, face, facts[n], splines.get(n)) for n, face in enumerate(faces)]

    def other_pieces(index: int) -> list[int]:
        return [each for each in facts[index]["tangent"] if _is_same(single[index], single[each])]

    of_face = list(single)
    for group in connected(range(len(faces)), other_pieces):
        whole = single[group[0]]
        whole.faces, whole.area = sorted(group), sum(facts[index]["area"] for index in group)
        whole.patches = [patch for index in group if (patch := patches[index])]
        for index in group:
            of_face[index] = whole
    for surface, described in zip(of_face, facts, strict=True):
        for join in JOINS:
            for other in described[join]:
                if of_face[other] is not surface:
                    # Where two surfaces meet in two ways, the last of `JOINS` counts.
                    known = surface.neighbours.get(of_face[other], join)
                    surface.neighbours[of_face[other]] = max(known, join, key=JOINS.index)
    return of_face


def _surface(index: int, face: Any, facts: dict[str, Any], spline: Recognised | None) -> Surface:
    kind = facts["surface"]
    surface = Surface(kind, [index], facts["area"], facts["hollow"], facts["radius"] or 0)
    if spline:
        surface.origin, surface.axis, surface.second = spline.origin, spline.axis, spline.half_angle
    if spline or (kind != "plane" and kind not in ROUND):
        return surface
    exact = getattr(BRepAdaptor_Surface(face, False), ROUND.get(kind, "Plane"))()
    place = exact.Position()
    surface.origin, (x, y, z) = place.Location().Coord(), place.Direction().Coord()
    is_flipped = kind == "plane" and (face.Orientation() == TopAbs_REVERSED) == place.Direct()
    surface.axis = (-x, -y, -z) if is_flipped else (x, y, z)
    if kind == "cone":
        surface.origin, surface.second = exact.Apex().Coord(), abs(exact.SemiAngle())
    elif kind == "torus":
        surface.second = exact.MajorRadius()
    return surface


def _is_same(one: Surface, other: Surface) -> bool:
    if (one.kind, one.hollow) != (other.kind, other.hollow):
        return False
    if one.kind == "plane":
        return dot(one.axis, other.axis) > 1 - 1e-9
    if one.kind not in ROUND or not one.is_coaxial_with(other):
        return False
    is_in_place = one.kind == "cylinder" or math.dist(one.origin, other.origin) < 10 * NEAR
    return is_in_place and abs(one.radius - other.radius) + abs(one.second - other.second) < NEAR
