"""A small modeller that remembers which operation made each face."""

import math

from OCP.BRepAdaptor import BRepAdaptor_Curve, BRepAdaptor_Surface
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace, BRepBuilderAPI_MakePolygon
from OCP.BRepFilletAPI import BRepFilletAPI_MakeChamfer, BRepFilletAPI_MakeFillet
from OCP.BRepPrimAPI import BRepPrimAPI_MakeCylinder, BRepPrimAPI_MakePrism, BRepPrimAPI_MakeRevol
from OCP.GeomAbs import GeomAbs_Plane
from OCP.gp import gp_Ax1, gp_Ax2, gp_Dir, gp_Pnt, gp_Vec
from OCP.TopAbs import TopAbs_EDGE
from OCP.TopoDS import TopoDS

from datasets.geometry import kernel, tracing
from datasets.vocabulary.label_sets import BUILT_IN

OPERATIONS = BUILT_IN["fusion360"]
X, Y, Z = range(3)


def along(axis, u, v, w):
    """The point at `u` and `v` in the sketch plane of an axis, and at `w` along it."""
    return [(w, u, v), (v, w, u), (u, v, w)][axis]


def _outline(points):
    polygon = BRepBuilderAPI_MakePolygon()
    for point in points:
        polygon.Add(gp_Pnt(*point))
    polygon.Close()
    return BRepBuilderAPI_MakeFace(polygon.Wire()).Face()


def prism(corners, start, end, axis=Z):
    face = _outline(along(axis, *corner, start) for corner in corners)
    return BRepPrimAPI_MakePrism(face, gp_Vec(*along(axis, 0, 0, end - start))).Shape()


def box(low, high):
    (left, front, start), (right, back, end) = low, high
    return prism([(left, front), (right, front), (right, back), (left, back)], start, end)


def rod(u, v, radius, start, end, axis=Z):
    place = gp_Ax2(gp_Pnt(*along(axis, u, v, start)), gp_Dir(*along(axis, 0, 0, 1)))
    return BRepPrimAPI_MakeCylinder(place, radius, end - start).Shape()


def turned(profile, x=0, y=0):
    """A profile of radii and heights, swept round an upright axis."""
    face = _outline((x + radius, y, height) for radius, height in profile)
    return BRepPrimAPI_MakeRevol(face, gp_Ax1(gp_Pnt(x, y, 0), gp_Dir(0, 0, 1))).Shape()


class Body:
    def __init__(self):
        self.shape, self.traced = None, []

    def extrude(self, tool, axis=Z):
        self._apply(BRepAlgoAPI_Fuse, tool, "ExtrudeSide", "ExtrudeEnd", axis)

    def cut(self, tool, axis=Z, *, sketched=False):
        """A `sketched` opening was drawn in the outline, so its walls are the extrusion's."""
        kind = "Extrude" if sketched else "Cut"
        self._apply(BRepAlgoAPI_Cut, tool, f"{kind}Side", f"{kind}End", axis)

    def revolve(self, tool, *, cuts=False):
        operation = BRepAlgoAPI_Cut if cuts else BRepAlgoAPI_Fuse
        self._apply(operation, tool, "RevolveSide", "RevolveSide", Z)

    def break_edges(self, name, size, wanted, *, label=None):
        """Fillets or chamfers the edges whose middle is `wanted`, if the kernel can."""
        kind = BRepFilletAPI_MakeFillet if name == "Fillet" else BRepFilletAPI_MakeChamfer
        maker = kind(self.shape)
        for edge in map(TopoDS.Edge, kernel.sub_shapes(self.shape, TopAbs_EDGE)):
            curve = BRepAdaptor_Curve(edge)
            middle = curve.Value((curve.FirstParameter() + curve.LastParameter()) / 2)
            if wanted(*(round(each, 5) for each in middle.Coord())):
                maker.Add(size, edge)
        if not maker.NbContours():
            return
        maker.Build()
        if maker.IsDone() and tracing.is_sound(maker.Shape()):
            self.shape, kept = maker.Shape(), tracing.follow(maker, self.traced)
            faces, number = kernel.faces_of(self.shape), OPERATIONS.index(label or name)
            self.traced = [(f, next((n for k, n in kept if k.IsSame(f)), number)) for f in faces]

    def _apply(self, kind, tool, side, end, axis):
        faces = kernel.faces_of(tool)
        self.traced += [(f, OPERATIONS.index(end if _is_end(f, axis) else side)) for f in faces]
        if self.shape is None:
            self.shape = tool
            return
        operation = kind(self.shape, tool)
        # Faces that run on from each other become one, which keeps the earlier label.
        operation.SimplifyResult()
        self.shape, self.traced = operation.Shape(), tracing.follow(operation, self.traced)


def _is_end(face, axis):
    surface = BRepAdaptor_Surface(face)
    if surface.GetType() != GeomAbs_Plane:
        return False
    return math.isclose(abs(surface.Plane().Axis().Direction().Coord()[axis]), 1)
