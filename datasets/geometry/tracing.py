"""Follows the faces of a generated part through the kernel's operations, to know what made each."""

import math
from typing import Any

from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.TopAbs import TopAbs_SOLID
from OCP.TopoDS import TopoDS

from datasets.geometry import kernel

# Faces, each with the number of whatever made it, or None if it is stock.
Traced = list[tuple[Any, int | None]]


def is_sound(shape: Any) -> bool:
    solids = [] if shape.IsNull() else kernel.sub_shapes(shape, TopAbs_SOLID)
    return len(solids) == 1 and BRepCheck_Analyzer(shape).IsValid()


def follow(operation: Any, traced: Traced) -> Traced:
    """What became of each face in the operation."""
    return [
        (TopoDS.Face(piece), number)
        for face, number in traced
        if not operation.IsDeleted(face)
        for piece in ([face] if operation.Modified(face).IsEmpty() else operation.Modified(face))
    ]


def makers(reading: kernel.Reading, traced: Traced) -> list[int | None]:
    """The number of each face of the saved part, matched by place and area, as saving reorders."""
    known = [(_mark(kernel.measure(face)), number) for face, number in traced]
    return [
        min(known, key=lambda each: math.dist(each[0], mark))[1]
        for mark in map(_mark, reading.facts["faces"])
    ]


def _mark(facts: dict[str, Any]) -> list[float]:
    return [*facts["centroid"], facts["area"]]
