"""Generates machined blocks whose true labels are known, for the demo and the tests.

Class names are those of the `mfcad++` label set.
"""

import io
import math
import random
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace, BRepBuilderAPI_MakePolygon
from OCP.BRepGProp import BRepGProp
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCylinder, BRepPrimAPI_MakePrism
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt, gp_Vec
from OCP.GProp import GProp_GProps
from OCP.Message import Message
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Reader, STEPControl_Writer

from datasets.geometry import kernel

Point = tuple[float, float, float]
# How far a cutting tool sticks out of the block.
OVER = 1.0
END_ZONE = 12.0


@dataclass(frozen=True)
class Sample:
    step: bytes
    labels: list[str]


@dataclass(frozen=True)
class Site:
    """The region of the block where one feature is cut."""

    x: float
    y: float
    radius: float
    depth: float
    width: float
    height: float

    @property
    def floor(self) -> float:
        return self.height - self.depth


def _prism(outline: list[Point], along: Point) -> Any:
    polygon = BRepBuilderAPI_MakePolygon()
    for corner in outline:
        polygon.Add(gp_Pnt(*corner))
    polygon.Close()
    return BRepPrimAPI_MakePrism(
        BRepBuilderAPI_MakeFace(polygon.Wire()).Face(), gp_Vec(*along)
    ).Shape()


def _sunk(site: Site, sides: int, floor: float) -> Any:
    """A cylinder, or a regular prism, from `floor` up through the top."""
    rise = site.height + OVER - floor
    if not sides:
        axis = gp_Ax2(gp_Pnt(site.x, site.y, floor), gp_Dir(0, 0, 1))
        return BRepPrimAPI_MakeCylinder(axis, site.radius, rise).Shape()
    angles = [(2 * corner + 1) * math.pi / sides for corner in range(sides)]
    outline = [
        (site.x + site.radius * math.cos(a), site.y + site.radius * math.sin(a)) for a in angles
    ]
    return _prism([(x, y, floor) for x, y in outline], (0, 0, rise))


def _across(outline: list[tuple[float, float]], length: float) -> Any:
    """An outline in X and Z, swept from the front of the block."""
    return _prism([(x, -OVER, z) for x, z in outline], (0, length + OVER, 0))


def _slot(site: Site, floor_width: float, length: float) -> Any:
    top, half = site.height + OVER, site.radius * 0.7
    floor = dict.fromkeys((site.x + side * half * floor_width, site.floor) for side in (1, -1))
    return _across([(site.x - half, top), (site.x + half, top), *floor], length)


FEATURES: dict[str, Callable[[Site], Any]] = {
    "through_hole": lambda site: _sunk(site, 0, -OVER),
    "blind_hole": lambda site: _sunk(site, 0, site.floor),
    "rectangular_pocket": lambda site: _sunk(site, 4, site.floor),
    "6sides_pocket": lambda site: _sunk(site, 6, site.floor),
    "triangular_pocket": lambda site: _sunk(site, 3, site.floor),
    "rectangular_passage": lambda site: _sunk(site, 4, -OVER),
    "rectangular_through_slot": lambda site: _slot(site, 1, site.width + OVER),
    "triangular_through_slot": lambda site: _slot(site, 0, site.width + OVER),
    "rectangular_blind_slot": lambda site: _slot(site, 1, site.y),
}


def make_sample(seed: int) -> Sample:
    chance = random.Random(seed)
    pitch, width, height = chance.randint(18, 26), chance.randint(34, 60), chance.randint(16, 30)
    names = chance.sample(sorted(FEATURES), chance.randint(2, 4))
    length = 2 * END_ZONE + pitch * len(names)
    tools = []
    for position, name in enumerate(names):
        site = Site(
            x=END_ZONE + pitch * (position + 0.5),
            y=width * chance.uniform(0.35, 0.65),
            radius=pitch * chance.uniform(0.28, 0.42),
            depth=height * chance.uniform(0.25, 0.55),
            width=width,
            height=height,
        )
        tools.append((name, FEATURES[name](site)))
    top = height + OVER
    if chance.random() < 0.6:
        tread, floor = chance.uniform(6, 10), height * chance.uniform(0.4, 0.7)
        outline = [(-OVER, floor), (tread, floor), (tread, top), (-OVER, top)]
        tools.append(("rectangular_through_step", _across(outline, width + OVER)))
    if chance.random() < 0.7:
        size = chance.uniform(4, 8) + OVER
        outline = [(length - size, top), (length + OVER, top), (length + OVER, height - size)]
        tools.append(("chamfer", _across(outline, width + OVER)))
    return _machine(BRepPrimAPI_MakeBox(length, width, height).Shape(), tools)


def _machine(block: Any, tools: list[tuple[str, Any]]) -> Sample:
    """Cuts the tools from the block, and labels each face with the tool that created it."""
    named = [(face, "stock") for face in kernel.faces_of(block)]
    for name, tool in tools:
        cut = BRepAlgoAPI_Cut(block, tool)
        named += [(face, name) for face in kernel.faces_of(tool)]
        named = [
            (piece, label)
            for face, label in named
            if not cut.IsDeleted(face)
            for piece in (list(cut.Modified(face)) or [face])
        ]
        block = cut.Shape()

    # Writing may reorder faces, so match each face of the file to its label by centroid.
    step = as_step(block)
    places = [(_centroid(face), label) for face, label in named]
    reader = STEPControl_Reader()
    reader.ReadStream("block", io.BytesIO(step))
    reader.TransferRoots()
    labels = [
        min(places, key=lambda place: math.dist(place[0], centroid))[1]
        for centroid in map(_centroid, kernel.faces_of(reader.OneShape()))
    ]
    return Sample(step, labels)


def _centroid(face: Any) -> Point:
    BRepGProp.SurfaceProperties_s(face, properties := GProp_GProps())
    x, y, z = properties.CentreOfMass().Coord()
    return x, y, z


def as_step(shape: Any) -> bytes:
    """Writes a shape as STEP. The time stamp and counter are replaced, so output is repeatable."""
    Message.DefaultMessenger_s().ChangePrinters().Clear()
    writer = STEPControl_Writer()
    writer.Transfer(shape, STEPControl_AsIs)
    writer.WriteStream(written := io.BytesIO())
    step = re.sub(rb"'\d{4}-\d\d-\d\dT[\d:]+'", b"'2000-01-01T00:00:00'", written.getvalue())
    return re.sub(rb"\s*'Open CASCADE STEP translator [\d. ]+'", b"'block'", step)
