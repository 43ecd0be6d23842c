"""STEP files made for the viewer's tools."""

import io
import itertools
import random

from OCP.BRep import BRep_Builder
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut
from OCP.BRepBuilderAPI import BRepBuilderAPI_Transform
from OCP.BRepFilletAPI import BRepFilletAPI_MakeFillet
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox, BRepPrimAPI_MakeCylinder
from OCP.gp import gp_Ax2, gp_Dir, gp_Pnt, gp_Quaternion, gp_Trsf, gp_Vec
from OCP.STEPControl import STEPControl_Reader
from OCP.TopAbs import TopAbs_EDGE
from OCP.TopoDS import TopoDS, TopoDS_Compound

from datasets.geometry.kernel import sub_shapes
from datasets.geometry.samples import as_step


def plate():
    """100 x 60 x 20, with a corner of radius 8, a pocket, and holes of radius 3, 3 and 5."""
    block = BRepPrimAPI_MakeBox(100, 60, 20).Shape()
    rounding = BRepFilletAPI_MakeFillet(block)
    rounding.Add(8, TopoDS.Edge(sub_shapes(block, TopAbs_EDGE)[0]))
    shape = rounding.Shape()
    tools = [BRepPrimAPI_MakeBox(gp_Pnt(15, 15, 12), 30, 30, 20).Shape()] + [
        BRepPrimAPI_MakeCylinder(gp_Ax2(gp_Pnt(75, y, -1), gp_Dir(0, 0, 1)), radius, 30).Shape()
        for y, radius in [(12, 3), (28, 3), (46, 5)]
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


def cubes(side):
    """A square of separate cubes, with six faces each."""
    builder, compound = BRep_Builder(), TopoDS_Compound()
    builder.MakeCompound(compound)
    for x, y in itertools.product(range(side), repeat=2):
        builder.Add(compound, BRepPrimAPI_MakeBox(gp_Pnt(x * 15, y * 15, 0), 10, 10, 10).Shape())
    return as_step(compound)
