"""Pockets, and bosses that are not round: a flat face with walls all around it."""

from collections.abc import Callable, Iterator

from datasets.geometry.structure.surfaces import Feature, Surface, dot, extent

# The surfaces along the outer edge of a plane, as opposed to those around its openings.
Outline = Callable[[Surface], set[Surface]]


def find_pockets(
    surfaces: list[Surface], fillets: set[Surface], outline: Outline
) -> Iterator[Feature]:
    free = set(surfaces)
    for floor in surfaces:
        if floor in free and (walls := _walls(floor, "concave", fillets, outline)):
            members = [floor, *(wall for wall in walls if wall in free)]
            free.difference_update(members)
            depth = min(extent([floor, wall], floor.axis) for wall in walls)
            yield Feature("pocket", members, {"depth": depth})


def find_bosses(
    surfaces: list[Surface], fillets: set[Surface], outline: Outline
) -> Iterator[Feature]:
    free = set(surfaces)
    for top in surfaces:
        if top.kind != "plane" or top not in free or top.joined("concave"):
            continue
        # Cheap, and true of few faces: a wall of this one stands on a face that looks the same way.
        sides = [each for each in top.neighbours if len(each.neighbours) < 50]
        if not any(_base_of(each, top, fillets) for each in sides):
            continue
        walls = _walls(top, "convex", fillets, outline)
        bases = {_base_of(wall, top, fillets) for wall in walls if wall not in fillets}
        if len(bases) == 1 and None not in bases:
            members = [top, *(wall for wall in walls if wall in free)]
            free.difference_update(members)
            yield Feature("boss", members, {"height": extent([top, *walls], top.axis)})


def _walls(flat: Surface, join: str, fillets: set[Surface], outline: Outline) -> list[Surface]:
    """Empty unless its whole outline turns the same way, by an edge or by a fillet."""

    def is_blend(each: Surface) -> bool:
        is_smooth = flat.neighbours.get(each) == "tangent"
        return is_smooth and each in fillets and each.hollow == (join == "concave")

    def turns(each: Surface) -> bool:
        return flat.neighbours.get(each) == join or is_blend(each)

    if flat.kind != "plane" or sum(map(turns, flat.neighbours)) < 2:
        return []
    around = outline(flat)
    if not all(map(turns, around)):
        return []
    walls: dict[Surface, None] = {}
    for each in flat.neighbours:
        if each in around:
            beyond = each.joined("tangent") if is_blend(each) else [each]
            walls.update(
                dict.fromkeys(w for w in beyond if w is not flat and (w is each or w not in around))
            )
    return list(walls)


def _base_of(wall: Surface, top: Surface, fillets: set[Surface]) -> Surface | None:
    blends = [each for each in wall.joined("tangent") if each in fillets and each.hollow]
    below = [*wall.joined("concave"), *(end for each in blends for end in each.joined("tangent"))]
    level = (each for each in below if each.kind == "plane" and dot(each.axis, top.axis) > 0.99)
    return next(level, None)
