"""STEP files made for the viewer's tools."""

import io
import itertools
import random

from OCP.BRep import BRep_Builder
from OCP.BRepAdaptor import BRepAdaptor_Curve
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import BRepBuilderAPI_Transform
from OCP.BRepFilletAPI import BRepFilletAPI_MakeChamfer, BRepFilletAPI_MakeFillet
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCone, BRepPrimAPI_MakeCylinder
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt, gp_Quaternion, gp_Trsf, gp_Vec
from OCP.ShapeUpgrade import ShapeUpgrade_ShapeDivideClosed
from OCP.STEPControl import STEPControl_Reader
from OCP.TopAbs import TopAbs_EDGE
from OCP.TopoDS import TopoDS, TopoDS_Compound

from datasets.geometry.kernel import sub_shapes
from datasets.geometry.samples import as_step


def plate(last_radius=5):
    """100 x 60 x 20, with a corner of radius 8, a pocket, and holes of radius 3, 3 and 5."""
    block = BRepPrimAPI_MakeBox(100, 60, 20).Shape()
    rounding = BRepFilletAPI_MakeFillet(block)
    rounding.Add(8, TopoDS.Edge(sub_shapes(block, TopAbs_EDGE)[0]))
    shape = rounding.Shape()
    tools = [BRepPrimAPI_MakeBox(gp_Pnt(15, 15, 12), 30, 30, 20).Shape()] + [
        BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(75, y, -1), gp_Dir(0, 0, 1)), radius, 30).Shape()
        for y, radius in [(12, 3), (28, 3), (46, last_radius)]
    ]
    for tool in tools:
        shape = BRepAlgoAPI_Cut(shape, tool).Shape()
    return as_step(shape)


def turned_and_moved(step, seed):
    """The same faces in the same order, somewhere else and at any angle."""
    chance, turn, move = random.Random(seed), gp_Trsf(), gp_Trsf()
    turn.SetRotation(gp_Quaternion(*(chance.gauss(0, 1) for _ in range(4))).Normalized())
    move.SetTranslation(gp_Vec(*(chance.uniform(-500, 500) for _ in range(3))))
    reader = STEPControl_Reader()
    reader.ReadStream("part", io.BytesIO(step))
    reader.TransferRoots()
    return as_step(BRepBuilderAPI_Transform(reader.OneShape(), move * turn, True).Shape())


def cubes(side, gap=5):
    """A square of separate cubes, with six faces each."""
    builder, compound = BRep_Builder(), TopoDS_Compound()
    builder.MakeCompound(compound)
    for x, y in itertools.product(range(side), repeat=2):
        builder.Add(
            compound,
            BRepPrimAPI_MakeBox(gp_Pnt(x * (10 + gap), y * (10 + gap), 0), 10, 10, 10).Shape(),
        )
    return as_step(compound)


def machined():
    """120 x 80 x 30, with one of every kind of feature, and three plain holes that are alike."""

    def at(x, y, z):
        return gp_Ax2(gp_Pnt(x, y, z), gp_Dir(0, 0, 1))

    block = BRepPrimAPI_MakeBox(120, 80, 30).Shape()
    rounding = BRepFilletAPI_MakeFillet(block)
    rounding.Add(8, TopoDS.Edge(sub_shapes(block, TopAbs_EDGE)[0]))
    shape = rounding.Shape()
    edges = map(TopoDS.Edge, sub_shapes(shape, TopAbs_EDGE))
    breaking = BRepFilletAPI_MakeChamfer(shape)
    breaking.Add(3, next(e for e in edges if _middle(e) == (120, 80, 15)))
    shape = breaking.Shape()
    for boss in (
        BRepPrimAPI_MakeCylinder(at(100, 60, 30), 7, 9),
        BRepPrimAPI_MakeBox(gp_Pnt(95, 10, 30), 12, 8, 5),
    ):
        shape = BRepAlgoAPI_Fuse(shape, boss.Shape()).Shape()
    for tool in (
        BRepPrimAPI_MakeBox(gp_Pnt(15, 15, 22), 30, 20, 20),
        *(BRepPrimAPI_MakeCylinder(at(x, 70, -1), 3.3, 40) for x in (15, 30, 45)),
        # Counterbored, countersunk, with a flat floor, and with a drill point.
        BRepPrimAPI_MakeCylinder(at(65, 15, -1), 2, 40),
        BRepPrimAPI_MakeCylinder(at(65, 15, 24), 5, 40),
        BRepPrimAPI_MakeCylinder(at(65, 35, -1), 2.5, 40),
        BRepPrimAPI_MakeCone(at(65, 35, 28), 2.5, 5.5, 3),
        BRepPrimAPI_MakeCylinder(at(65, 55, 18), 4, 40),
        BRepPrimAPI_MakeCylinder(at(80, 35, 20), 3, 40),
        BRepPrimAPI_MakeCone(at(80, 35, 18), 0, 3, 2),
    ):
        shape = BRepAlgoAPI_Cut(shape, tool.Shape()).Shape()
    return as_step(shape)


def in_halves(step):
    """The same part, with each closed surface saved as two faces, as most CAD programs do."""
    reader = STEPControl_Reader()
    reader.ReadStream("part", io.BytesIO(step))
    reader.TransferRoots()
    dividing = ShapeUpgrade_ShapeDivideClosed(reader.OneShape())
    dividing.SetNbSplitPoints(1)
    dividing.Perform()
    return as_step(dividing.Result())


def _middle(edge):
    curve = BRepAdaptor_Curve(edge)
    point = curve.Value((curve.FirstParameter() + curve.LastParameter()) / 2)
    return tuple(round(each) for each in point.Coord())


def mirrored(step):
    reader, mirror = STEPControl_Reader(), gp_Trsf()
    reader.ReadStream("part", io.BytesIO(step))
    reader.TransferRoots()
    mirror.SetMirror(gp_Ax2())
    return as_step(BRepBuilderAPI_Transform(reader.OneShape(), mirror, True).Shape())
