"""Generates blocks with any of MFCAD++'s 24 features, which cut into each other.

Each face's class and feature are known from the tool that made it. `samples` makes plainer blocks.
"""

import json
import math
import os
import random
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepBuilderAPI import (
    BRepBuilderAPI_MakeEdge,
    BRepBuilderAPI_MakeFace,
    BRepBuilderAPI_MakeWire,
)
from OCP.BRepFilletAPI import BRepFilletAPI_MakeChamfer, BRepFilletAPI_MakeFillet
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCylinder, BRepPrimAPI_MakePrism
from OCP.collections import List_TopoDS_Shape
from OCP.GC import GC_MakeArcOfCircle
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt, gp_Vec
from OCP.TopAbs import TopAbs_EDGE
from OCP.TopoDS import TopoDS

from datasets.geometry import kernel
from datasets.geometry.samples import as_step
from datasets.geometry.tracing import Traced, follow, is_sound, makers

STOCK = "stock"
EDGE_BREAKS = ("chamfer", "round")
Corner = tuple[float, float]


class Via(NamedTuple):
    """In an outline, the middle of an arc from the corner before it to the corner after it."""

    u: float
    v: float


@dataclass(frozen=True)
class Block:
    step: bytes
    labels: list[str]
    instances: list[list[int]]
    reading: kernel.Reading


class Sketch:
    """Draws one tool on a random side of the block. `u` and `v` start at a corner of that side."""

    def __init__(self, chance: random.Random, size: Sequence[float]) -> None:
        self.chance, self.size = chance, size
        self.axes = chance.sample(range(3), 3)
        self.flipped = [chance.random() < 0.5 for _ in range(3)]
        self.width, self.height, self.through = (size[axis] for axis in self.axes)
        self.blind = self.through * chance.uniform(0.1, 0.85)
        # The tool's extent along `u` and `v`, and its place if it is away from the corner.
        self.a, self.b = (each * chance.uniform(0.12, 0.55) for each in (self.width, self.height))
        self.u = chance.uniform(1, self.width - self.a - 1)
        self.v = chance.uniform(1, self.height - self.b - 1)
        self.radius = min(self.a, self.b) / 2

    def point(self, u: float, v: float, depth: float = 0) -> Any:
        place = [0.0] * 3
        for axis, flipped, value in zip(self.axes, self.flipped, (u, v, depth), strict=True):
            place[axis] = self.size[axis] - value if flipped else value
        return gp_Pnt(*place)

    def inward(self, depth: float) -> Any:
        return gp_Vec(self.point(0, 0), self.point(0, 0, depth))

    def is_floor(self, face: Any) -> bool:
        level = kernel.measure(face)["centroid"][self.axes[2]]
        return math.isclose(level, self.point(0, 0, self.blind).Coord()[self.axes[2]], abs_tol=1e-4)

    def prism(self, depth: float, *outline: Corner) -> Any:
        wire, points = BRepBuilderAPI_MakeWire(), [self.point(*each) for each in outline]
        for at, corner in enumerate(outline):
            after = (at + 1) % len(outline)
            if isinstance(corner, Via):
                arc = GC_MakeArcOfCircle(points[at - 1], points[at], points[after]).Value()
                wire.Add(BRepBuilderAPI_MakeEdge(arc).Edge())
            elif not isinstance(outline[after], Via):
                wire.Add(BRepBuilderAPI_MakeEdge(points[at], points[after]).Edge())
        face = BRepBuilderAPI_MakeFace(wire.Wire()).Face()
        return BRepPrimAPI_MakePrism(face, self.inward(depth)).Shape()

    def box(self, depth: float, u: float, v: float) -> Any:
        return self.prism(depth, (u, v), (u + self.a, v), (u + self.a, v + self.b), (u, v + self.b))

    def cylinder(self, depth: float, share: float = 1) -> Any:
        centre = self.point(self.u + self.radius, self.v + self.radius)
        axis = gp_Ax2(centre, gp_Dir(self.inward(1)))
        return BRepPrimAPI_MakeCylinder(axis, self.radius * share, depth).Shape()

    def polygon(self, depth: float, sides: int) -> Any:
        start, wobble = self.chance.uniform(0, math.tau), 0.25 if sides == 3 else 0
        angles = [
            start + math.tau * corner / sides + self.chance.uniform(-wobble, wobble)
            for corner in range(sides)
        ]
        r = self.radius
        corners = ((self.u + r + r * math.cos(a), self.v + r + r * math.sin(a)) for a in angles)
        return self.prism(depth, *corners)


def _circular_end_pocket(s: Sketch) -> Any:
    r = min(s.b / 2, 0.4 * s.a)
    left, right, low, high = s.u + r, s.u + s.a - r, s.v, s.v + 2 * r
    ends = Via(right + r, low + r), Via(left - r, low + r)
    return s.prism(
        s.blind, (left, low), (right, low), ends[0], (right, high), (left, high), ends[1]
    )


def _v_circular_end_slot(s: Sketch) -> Any:
    r = min(s.a / 2, 0.75 * s.b)
    left, right, top = s.u, s.u + 2 * r, s.b - r
    return s.prism(s.blind, (left, 0), (right, 0), (right, top), Via(left + r, s.b), (left, top))


def _h_circular_end_slot(s: Sketch) -> Any:
    r = min(s.b, 0.42 * s.a)
    left, right, slant = s.u + r, s.u + s.a - r, r * math.sqrt(0.5)
    ends = Via(right + slant, slant), Via(left - slant, slant)
    return s.prism(s.blind, (s.u, 0), (s.u + s.a, 0), ends[0], (right, r), (left, r), ends[1])


def _step(s: Sketch, *heights: float) -> Any:
    """A step across the whole side, whose wall is at these shares of its greatest height."""
    wall = [(s.width * (1 - at / (len(heights) - 1)), s.b * h) for at, h in enumerate(heights)]
    return s.prism(s.blind, (0, 0), (s.width, 0), *wall)


def _circular_blind_step(s: Sketch) -> Any:
    r = 2 * s.radius
    return s.prism(s.blind, (0, 0), (r, 0), Via(r * math.sqrt(0.5), r * math.sqrt(0.5)), (0, r))


TOOLS: dict[str, Callable[[Sketch], Any]] = {
    "through_hole": lambda s: s.cylinder(s.through),
    "blind_hole": lambda s: s.cylinder(s.blind),
    "Oring": lambda s: BRepAlgoAPI_Cut(
        s.cylinder(s.blind), s.cylinder(s.blind, s.chance.uniform(0.35, 0.9))
    ).Shape(),
    "triangular_passage": lambda s: s.polygon(s.through, 3),
    "triangular_pocket": lambda s: s.polygon(s.blind, 3),
    "6sides_passage": lambda s: s.polygon(s.through, 6),
    "6sides_pocket": lambda s: s.polygon(s.blind, 6),
    "rectangular_passage": lambda s: s.box(s.through, s.u, s.v),
    "rectangular_pocket": lambda s: s.box(s.blind, s.u, s.v),
    "circular_end_pocket": _circular_end_pocket,
    "rectangular_through_slot": lambda s: s.box(s.through, s.u, 0),
    "rectangular_blind_slot": lambda s: s.box(s.blind, s.u, 0),
    "triangular_through_slot": lambda s: s.prism(
        s.through, (s.u, 0), (s.u + s.a, 0), (s.u + s.a / 2, s.b)
    ),
    "circular_through_slot": lambda s: s.prism(
        s.through, (s.u, 0), (s.u + 2 * s.radius, 0), Via(s.u + s.radius, s.radius)
    ),
    "v_circular_end_blind_slot": _v_circular_end_slot,
    "h_circular_end_blind_slot": _h_circular_end_slot,
    "rectangular_through_step": lambda s: _step(s, 1, 1),
    "slanted_through_step": lambda s: _step(s, 1, s.chance.uniform(0.35, 0.75)),
    "2sides_through_step": lambda s: _step(s, side := s.chance.uniform(0.35, 0.8), 1, side),
    "rectangular_blind_step": lambda s: s.box(s.blind, 0, 0),
    "triangular_blind_step": lambda s: s.prism(s.blind, (0, 0), (s.a, 0), (0, s.b)),
    "circular_blind_step": _circular_blind_step,
}
# What a feature becomes when another has cut its floor away.
WITHOUT_FLOOR = {
    "blind_hole": "through_hole",
    "triangular_pocket": "triangular_passage",
    "rectangular_pocket": "rectangular_passage",
    "6sides_pocket": "6sides_passage",
    "rectangular_blind_slot": "rectangular_through_slot",
}


def make_block(seed: int) -> Block:
    """A block with up to ten features. The same seed gives the same block."""
    chance = random.Random(f"block {seed}")
    while not (machined := _machine(chance)):
        pass
    shape, traced, names = machined
    for name in EDGE_BREAKS:
        if chance.random() < 0.3:
            shape, traced = _break_an_edge(shape, traced, name, len(names), chance)
            names.append(name)

    step = as_step(shape)
    reading = kernel.read(step, face_limit=1000)
    numbers = makers(reading, traced)
    groups = ([f for f, each in enumerate(numbers) if each == n] for n in range(len(names)))
    labels = [STOCK if number is None else names[number] for number in numbers]
    return Block(step, labels, sorted(filter(None, groups)), reading)


def _machine(chance: random.Random) -> tuple[Any, Traced, list[str]] | None:
    """A cut block and its features' names. None if it fell apart, or a feature has no name left."""
    size = [chance.uniform(12, 50) for _ in range(3)]
    names = chance.choices(list(TOOLS), k=chance.randint(3, 8))
    sketches = [Sketch(chance, size) for _ in names]
    tools = [TOOLS[name](sketch) for name, sketch in zip(names, sketches, strict=True)]
    block, cut = BRepPrimAPI_MakeBox(*size).Shape(), BRepAlgoAPI_Cut()
    cut.SetArguments(_listed([block]))
    cut.SetTools(_listed(tools))
    cut.Build()
    for number, (sketch, tool) in enumerate(zip(sketches, tools, strict=True)):
        faces = kernel.faces_of(tool)
        gone = [face for face in faces if cut.IsDeleted(face)]
        if len(gone) < len(faces) and any(map(sketch.is_floor, gone)):
            if names[number] not in WITHOUT_FLOOR:
                return None
            names[number] = WITHOUT_FLOOR[names[number]]
    traced: Traced = [(face, None) for face in kernel.faces_of(block)]
    traced += [(face, n) for n, tool in enumerate(tools) for face in kernel.faces_of(tool)]
    return (cut.Shape(), follow(cut, traced), names) if is_sound(cut.Shape()) else None


def _listed(shapes: Sequence[Any]) -> Any:
    listed = List_TopoDS_Shape()
    for shape in shapes:
        listed.Append(shape)
    return listed


def _break_an_edge(
    shape: Any, traced: Traced, name: str, number: int, chance: random.Random
) -> tuple[Any, Traced]:
    """Chamfers or rounds an edge between flat faces, if one of a few tries succeeds."""
    flats = [face for face in kernel.faces_of(shape) if kernel.measure(face)["surface"] == "plane"]
    edges = [kernel.sub_shapes(face, TopAbs_EDGE) for face in flats]
    for _ in range(5):
        one = chance.randrange(len(flats))
        edge = TopoDS.Edge(chance.choice(edges[one]))
        sides = [f for f, own in zip(flats, edges, strict=True) if any(map(edge.IsSame, own))]
        if len(sides) != 2:
            continue
        maker = (BRepFilletAPI_MakeChamfer if name == "chamfer" else BRepFilletAPI_MakeFillet)(
            shape
        )
        maker.Add(chance.uniform(0.3, 4), edge)
        # The kernel would go on along any edges that continue this one smoothly.
        if maker.NbContours() != 1 or maker.NbEdges(1) != 1:
            continue
        maker.Build()
        if maker.IsDone() and is_sound(maker.Shape()) and len(made := maker.Generated(edge)) == 1:
            new = TopoDS.Face(made.First())
            return maker.Shape(), [*follow(maker, traced), (new, number)]
    return shape, traced


def main(count: int) -> None:
    """Prints the first `count` blocks as lines of JSON, for a process that has no kernel."""
    # The kernel prints warnings to standard output, so the lines use a duplicate of it.
    lines = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    for block in map(make_block, range(count)):
        facts, mesh = block.reading.facts, block.reading.mesh.encode().hex()
        found = [mesh, facts["faces"], facts["structure"], block.labels, block.instances]
        print(json.dumps(found), file=lines)


if __name__ == "__main__":
    main(int(sys.argv[1]))
