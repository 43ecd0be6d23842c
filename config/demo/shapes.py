"""Generates STEP files that look like an actuator's parts. Sizes are in millimetres."""

import io
import math
import random
from collections.abc import Callable, Iterable
from typing import Any

from OCP.BRepAdaptor import BRepAdaptor_Curve
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import (
    BRepBuilderAPI_MakeFace,
    BRepBuilderAPI_MakePolygon,
    BRepBuilderAPI_Transform,
)
from OCP.BRepFilletAPI import BRepFilletAPI_MakeChamfer, BRepFilletAPI_MakeFillet
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakePrism, BRepPrimAPI_MakeRevol
from OCP.gp import gp_Ax1, gp_Ax3, gp_Dir, gp_Pnt, gp_Trsf, gp_Vec
from OCP.Message import Message
from OCP.STEPCAFControl import STEPCAFControl_Writer
from OCP.TCollection import TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDocStd import TDocStd_Document
from OCP.TopAbs import TopAbs_EDGE, TopAbs_SOLID
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS
from OCP.XCAFDoc import XCAFDoc_DocumentTool

from datasets.geometry.kernel import sub_shapes

Point = tuple[float, float, float]
# A radius and a height.
Corner = tuple[float, float]
# A product's name, its solid, and where each copy of it is.
Component = tuple[str, Any, list[Point]]
ORIGIN: Point = (0, 0, 0)


def flange(chance: random.Random) -> list[Component]:
    """A disc with a hub, a bore and a circle of counterbored bolt holes."""
    rim, thick = chance.randint(44, 60), chance.randint(10, 14)
    hub, top, bore = chance.randint(20, 24), thick + chance.randint(12, 22), chance.randint(9, 13)
    disc = [(0, 0), (rim, 0), (rim, thick - 1.5), (rim - 1.5, thick), (hub, thick)]
    shape = _turned([*disc, (hub, top - 1.5), (hub - 1.5, top), (0, top)])
    shape = _rounded(shape, 3, lambda x, y, z: z == thick and round(math.hypot(x, y)) == hub)
    bolts = _circle(rim - 10, chance.choice([4, 6, 6, 8]))
    holes = [_counterbored(3.3, thick, at) for at in bolts]
    return [("flange", _cut(shape, [_through(bore, top, ORIGIN), *holes]), [ORIGIN])]


def bracket(chance: random.Random) -> list[Component]:
    """An angle with a rounded bend, a foot that bolts down, and an upright that takes a motor."""
    foot, width, height = chance.randint(56, 72), chance.randint(54, 66), chance.randint(62, 76)
    thick = chance.randint(6, 8)
    outline = [(0, 0), (foot, 0), (foot, thick), (thick, thick), (thick, height), (0, height)]
    face = _face((x, 0, z) for x, z in outline)
    shape = BRepPrimAPI_MakePrism(face, gp_Vec(0, width, 0)).Shape()
    shape = _rounded(shape, 5, lambda x, y, z: (x, z) == (thick, thick))
    shape = _rounded(shape, 8, lambda x, y, z: (x, z) == (thick / 2, height))
    bevel = BRepFilletAPI_MakeChamfer(shape)
    for edge in _edges(shape, lambda x, y, z: (x, z) == (foot, thick / 2)):
        bevel.Add(4, edge)
    countersunk = [(0, -1), (2.75, -1), (2.75, thick - 2.5), (6.25, thick + 1), (0, thick + 1)]
    holes = [_turned(countersunk, (x, y, 0)) for x in (26, foot - 13) for y in (13, width - 13)]
    middle, level = width / 2, height - 26
    holes.append(_through(11, thick, (0, middle, level), (1, 0, 0)))
    for y, z, _ in _circle(20, 4):
        holes.append(_through(1.7, thick, (0, middle + y, level + z), (1, 0, 0)))
    return [("bracket", _cut(bevel.Shape(), holes), [ORIGIN])]


def housing(chance: random.Random) -> list[Component]:
    """A box with a cavity, a bearing seat in its floor, and holes for a lid's screws."""
    length, width, height = chance.randint(96, 124), chance.randint(68, 84), chance.randint(28, 38)
    wall, floor = 12, 6
    shape = _rounded_box(ORIGIN, (length, width, height), 8)
    cavity = _rounded_box((wall, wall, floor), (length - 2 * wall, width - 2 * wall, height), 6)
    shape, seat = _cut(shape, [cavity]), (length * 0.6, width / 2, 0.0)
    shape = BRepAlgoAPI_Fuse(shape, _turned([(0, 1), (14, 1), (14, 16), (0, 16)], seat)).Shape()
    drilled = [(0, height - 13.3), (2.1, height - 12), (2.1, height + 1), (0, height + 1)]
    holes = [_turned(drilled, (x, y, 0)) for x in (7, length - 7) for y in (7, width - 7)]
    holes += [_through(7, 16, seat), _through(5, wall, (0, width / 2, height / 2 + 2), (1, 0, 0))]
    return [("housing", _cut(shape, holes), [ORIGIN])]


def assembly(chance: random.Random) -> list[Component]:
    """A bush on a base plate, with a shaft through both and four equal pins."""
    half, thick, shaft = chance.randint(36, 46), chance.randint(8, 12), chance.randint(6, 8)
    pins, top = _circle(half, 4), chance.randint(48, 64)
    base = _rounded_box((-half, -half, 0), (2 * half, 2 * half, thick), 8)
    base = _cut(base, [_through(shaft, thick, ORIGIN), *(_through(3, thick, at) for at in pins)])
    bush = _cut(_chamfered_rod(17, 18, 1.5), [_through(shaft, 18, ORIGIN)])
    return [
        ("base plate", base, [ORIGIN]),
        ("bush", bush, [(0, 0, thick)]),
        ("shaft", _chamfered_rod(shaft, top, 1), [ORIGIN]),
        ("pin", _chamfered_rod(3, thick + 12, 0.6), pins),
    ]


DESIGNS = {design.__name__: design for design in (flange, bracket, housing, assembly)}


def make_step(design: str, name: str) -> bytes:
    """A STEP file of one of the `DESIGNS`. Its sizes are drawn with `name` as the seed."""
    document = TDocStd_Document(TCollection_ExtendedString("XCAF"))
    products = XCAFDoc_DocumentTool.ShapeTool_s(document.Main())
    TDataStd_Name.Set_s(whole := products.NewShape(), TCollection_ExtendedString(name))
    for title, shape, places in DESIGNS[design](random.Random(name)):
        [solid] = sub_shapes(shape, TopAbs_SOLID)
        product = products.AddShape(solid, False)
        TDataStd_Name.Set_s(product, TCollection_ExtendedString(title))
        for place in places:
            products.AddComponent(whole, product, TopLoc_Location(_placed(place)))
    products.UpdateAssemblies()
    Message.DefaultMessenger_s().ChangePrinters().Clear()
    writer = STEPCAFControl_Writer()
    writer.Transfer(document)
    writer.WriteStream(written := io.BytesIO())
    return written.getvalue()


def _placed(at: Point, along: Point = (0, 0, 1)) -> Any:
    move = gp_Trsf()
    move.SetDisplacement(gp_Ax3(), gp_Ax3(gp_Pnt(*at), gp_Dir(*along)))
    return move


def _circle(radius: float, count: int) -> list[Point]:
    angles = [(2 * step + 1) * math.pi / count for step in range(count)]
    return [(radius * math.cos(angle), radius * math.sin(angle), 0) for angle in angles]


def _face(corners: Iterable[Point]) -> Any:
    polygon = BRepBuilderAPI_MakePolygon()
    for corner in corners:
        polygon.Add(gp_Pnt(*corner))
    polygon.Close()
    return BRepBuilderAPI_MakeFace(polygon.Wire()).Face()


def _turned(outline: Iterable[Corner], at: Point = ORIGIN, along: Point = (0, 0, 1)) -> Any:
    """The outline, revolved about an axis through `at`."""
    face = _face((radius, 0, height) for radius, height in outline)
    solid = BRepPrimAPI_MakeRevol(face, gp_Ax1()).Shape()
    return BRepBuilderAPI_Transform(solid, _placed(at, along), True).Shape()


def _through(radius: float, depth: float, at: Point, along: Point = (0, 0, 1)) -> Any:
    return _turned([(0, -1), (radius, -1), (radius, depth + 1), (0, depth + 1)], at, along)


def _counterbored(radius: float, depth: float, at: Point) -> Any:
    head = [(radius + 2.2, depth - 5), (radius + 2.2, depth + 1), (0, depth + 1)]
    return _turned([(0, -1), (radius, -1), (radius, depth - 5), *head], at)


def _chamfered_rod(radius: float, length: float, chamfer: float) -> Any:
    end = [(radius, length - chamfer), (radius - chamfer, length), (0, length)]
    return _turned([(0, 0), (radius, 0), *end])


def _rounded_box(corner: Point, size: Point, radius: float) -> Any:
    """A box whose upright edges are rounded."""
    box = BRepPrimAPI_MakeBox(gp_Pnt(*corner), *size).Shape()
    return _rounded(box, radius, lambda x, y, z: z == corner[2] + size[2] / 2)


def _rounded(shape: Any, radius: float, where: Callable[..., bool]) -> Any:
    rounding = BRepFilletAPI_MakeFillet(shape)
    for edge in _edges(shape, where):
        rounding.Add(radius, edge)
    return rounding.Shape()


def _edges(shape: Any, where: Callable[..., bool]) -> list[Any]:
    """The edges whose midpoint's x, y and z satisfy `where`."""
    chosen = []
    for edge in map(TopoDS.Edge, sub_shapes(shape, TopAbs_EDGE)):
        curve = BRepAdaptor_Curve(edge)
        middle = curve.Value((curve.FirstParameter() + curve.LastParameter()) / 2)
        if where(*(round(each, 3) for each in middle.Coord())):
            chosen.append(edge)
    return chosen


def _cut(shape: Any, tools: Iterable[Any]) -> Any:
    for tool in tools:
        shape = BRepAlgoAPI_Cut(shape, tool).Shape()
    return shape
