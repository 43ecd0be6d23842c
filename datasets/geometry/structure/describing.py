"""Runs every rule on one part."""

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

from OCP.BRepTools import BRepTools

from datasets.geometry.joins import Edges
from datasets.geometry.mesh import Patch
from datasets.geometry.splines import Recognised
from datasets.geometry.structure import bodies, edge_breaks, holes, pockets, repeats
from datasets.geometry.structure.surfaces import Feature, Surface, merge


def describe(
    reader: Any,
    solids: list[Any],
    faces: list[Any],
    edges: Edges,
    facts: dict[str, Any],
    patches: Sequence[Patch | None],
    recognised: Mapping[int, Recognised] | None = None,
) -> dict[str, Any] | None:
    """`facts` are those that `kernel.read` has found so far. None if the kernel fails on a rule."""
    try:
        of_face = merge(faces, facts["faces"], patches, recognised)
        surfaces = list(dict.fromkeys(of_face))
        features = _features(surfaces, faces, edges, math.dist(*facts["box_mm"]))
        return {
            "bodies": bodies.find(reader, solids, faces),
            "features": sorted(map(_as_json, features), key=lambda feature: feature["faces"]),
            "repeats": repeats.find(surfaces, features),
        }
    except MemoryError:
        raise
    except Exception as error:
        # The kernel's errors share no base class, and the part can be labelled without features.
        print(f"Could not find a part's features: {error!r}", file=sys.stderr)
        return None


def _features(
    surfaces: list[Surface], faces: list[Any], edges: Edges, diagonal: float
) -> list[Feature]:
    """No surface is in two of them: each rule sees only what the earlier ones have left."""
    found: list[Feature] = []

    def left_after(features: Iterable[Feature]) -> list[Surface]:
        found.extend(features)
        taken = {surface for feature in found for surface in feature.surfaces}
        return [surface for surface in surfaces if surface not in taken]

    @cache
    def outline(plane: Surface) -> set[Surface]:
        wires = (BRepTools.OuterWire_s(faces[index]) for index in plane.faces)
        along = {index for wire in wires for index in edges.faces_along(wire)}
        return {each for each in plane.neighbours if not along.isdisjoint(each.faces)}

    left = left_after(holes.find_holes(surfaces))
    left = left_after(edge_breaks.find_fillets(left, diagonal))
    fillets = {each for feature in found if feature.kind == "fillet" for each in feature.surfaces}
    left = left_after(edge_breaks.find_chamfers(left, diagonal))
    left = left_after(holes.find_round_bosses(left))
    left = left_after(pockets.find_pockets(left, fillets, outline))
    left_after(pockets.find_bosses(left, fillets, outline))
    return found


def _as_json(feature: Feature) -> dict[str, Any]:
    faces = sorted(index for surface in feature.surfaces for index in surface.faces)
    sizes = {name: round(value, 3) for name, value in feature.sizes.items()}
    return {"kind": feature.kind, "faces": faces, **sizes}
