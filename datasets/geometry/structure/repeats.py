"""Groups the faces that an annotator would give the same label without looking twice."""

from collections import defaultdict
from collections.abc import Hashable, Iterable

from datasets.geometry.structure.surfaces import Feature, Surface

# Sizes this close, as a share of their value, are the same.
ALIKE = 2e-4


def find(surfaces: list[Surface], features: list[Feature]) -> list[list[int]]:
    """Each group has at least two faces.

    A feature's surface is known by its size and by the whole feature, wherever that sits. Any
    other surface is known by its size and by those of its neighbours.
    """
    areas = _classes(each.area for each in surfaces)
    radii = _classes(each.radius for each in surfaces)
    numbers: dict[Hashable, int] = {}

    def number(key: Hashable) -> int:
        return numbers.setdefault(key, len(numbers))

    def with_neighbours(surface: Surface, others: Iterable[Surface]) -> int:
        around = sorted((surface.neighbours[each], own[each]) for each in others)
        return number((own[surface], *around))

    own = {s: number((s.kind, s.hollow, radii[s.radius], areas[s.area])) for s in surfaces}
    keys: dict[Surface, Hashable] = {}
    for feature in features:
        members = set(feature.surfaces)
        places = {s: with_neighbours(s, members.intersection(s.neighbours)) for s in members}
        whole = number((feature.kind, *sorted(places.values())))
        keys.update({surface: (whole, place) for surface, place in places.items()})

    groups: dict[Hashable, list[int]] = defaultdict(list)
    for surface in surfaces:
        key = keys[surface] if surface in keys else with_neighbours(surface, surface.neighbours)
        groups[key] += surface.faces
    return sorted(sorted(faces) for faces in groups.values() if len(faces) > 1)


def _classes(values: Iterable[float]) -> dict[float, float]:
    """For each value, the smallest that is alike. Rounding would part two values at a boundary."""
    classes, first = {}, -1.0
    for value in sorted(set(values)):
        first = value if value - first > ALIKE * abs(value) else first
        classes[value] = first
    return classes
