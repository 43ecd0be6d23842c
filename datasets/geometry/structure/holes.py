"""Holes, with their counterbores, countersinks and floors, and round bosses."""

from collections.abc import Iterator

import numpy as np

from datasets.geometry.structure.surfaces import (
    NEAR,
    TURN,
    Feature,
    Surface,
    connected,
    extent,
)

# A wall that a keyway or a slit has cut into is still a hole's.
NEARLY_CLOSED = 0.8 * TURN


def find_holes(surfaces: list[Surface]) -> Iterator[Feature]:
    walls = [each for each in surfaces if _is_wall(each, hollow=True)]
    taken: set[Surface] = set()
    for wall in walls:
        if wall in taken or any(_stands_in(wall, each) for each in wall.joined("concave")):
            continue
        members = _follow_axis(wall)
        members = [each for each in members if each not in taken]
        taken.update(members)
        radii = [each.radius for each in members if each.kind == "cylinder"]
        sizes = {"diameter": 2 * min(radii), "depth": extent(members, wall.axis)}
        if max(radii) > min(radii) + NEAR:
            sizes["counterbore_diameter"] = 2 * max(radii)
        yield Feature("blind_hole" if _is_closed(members) else "through_hole", members, sizes)


def find_round_bosses(surfaces: list[Surface]) -> Iterator[Feature]:
    free = set(surfaces)
    for wall in surfaces:
        if _is_wall(wall, hollow=False) and _rises_from_a_face(wall):
            rims = [
                each
                for each in wall.joined("convex", "tangent")
                if each.is_coaxial_with(wall) and each.kind != "cylinder" and not each.hollow
            ]
            ends = [end for each in (wall, *rims) for end in each.joined("convex", "tangent")]
            caps = [end for end in ends if end in free and _is_cap(end, wall)]
            if caps:
                members = list(dict.fromkeys([wall, *caps]))
                free.difference_update(members)
                height = extent([wall, *caps], wall.axis)
                yield Feature("boss", members, {"diameter": 2 * wall.radius, "height": height})


def _is_wall(surface: Surface, *, hollow: bool) -> bool:
    is_round = surface.kind == "cylinder" and surface.hollow == hollow
    return is_round and surface.sweep > NEARLY_CLOSED


def _stands_in(wall: Surface, floor: Surface) -> bool:
    """Whether something coaxial rises from the floor, which makes the wall that of a groove."""
    inside = (each for each in floor.joined("concave") if each.is_coaxial_with(wall))
    return floor.kind == "plane" and any(not each.hollow for each in inside)


def _follow_axis(wall: Surface) -> list[Surface]:
    def is_lining(surface: Surface) -> bool:
        if not (surface.hollow and surface.is_coaxial_with(wall)):
            return False
        return surface.kind == "sphere" or surface.sweep > NEARLY_CLOSED

    def is_floor_or_shoulder(plane: Surface, join: str) -> bool:
        """Whether all that rises from the plane is the hole's own lining."""
        if join != "convex":
            return all(map(is_lining, plane.joined("concave")))
        # From the narrower wall, a shoulder looks like the part's outside, but for its rim.
        rising = plane.joined("concave", "tangent")
        return len(plane.neighbours) == 2 and bool(rising) and all(map(is_lining, rising))

    def next_parts(member: Surface) -> Iterator[Surface]:
        for other, join in member.neighbours.items():
            if other.kind != "plane":
                if is_lining(other):
                    yield other
            elif other.is_parallel_to(wall) and is_floor_or_shoulder(other, join):
                yield other

    return next(connected([wall], next_parts))


def _is_closed(members: list[Surface]) -> bool:
    inside, wall = set(members), next(each for each in members if each.kind == "cylinder")
    for member in members:
        if member.kind == "plane":
            if not any(each.is_coaxial_with(wall) for each in member.joined("convex")):
                return True
        elif member.kind in {"cone", "sphere"} and _reaches_axis(member, wall):
            return True
        elif member.kind == "cylinder" and member.joined("concave"):
            ends = member.joined("concave")
            if not inside.intersection(ends) and len(ends) == 1 and ends[0].kind != "plane":
                return True
    return False


def _reaches_axis(tip: Surface, wall: Surface) -> bool:
    if len(tip.neighbours) == 1:
        return True
    offsets = np.cross(tip.points() - wall.origin, wall.axis)
    return bool(np.linalg.norm(offsets, axis=1).min() < 10 * NEAR)


def _rises_from_a_face(wall: Surface) -> bool:
    blends = [each for each in wall.joined("tangent") if each.hollow and each.kind == "torus"]
    return bool(blends) or any(each.kind != "cone" for each in wall.joined("concave"))


def _is_cap(end: Surface, wall: Surface) -> bool:
    """A flat top from which nothing else rises."""
    return end.kind == "plane" and end.is_parallel_to(wall) and not end.joined("concave")
