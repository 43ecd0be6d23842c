"""Recognises the planes, cylinders and cones that an exporter has written as free-form surfaces."""

from dataclasses import dataclass
from typing import Any

from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepLProp import BRepLProp_SLProps
from OCP.gp import gp_Cone, gp_Cylinder, gp_Pln, gp_Vec
from OCP.ShapeAnalysis import ShapeAnalysis_CanonicalRecognition
from OCP.TopAbs import TopAbs_REVERSED

FREE_FORM = {"bspline", "bezier", "extrusion", "revolution", "offset"}
# In millimetres.
_TOLERANCE = 0.001
_Vector = tuple[float, float, float]


@dataclass(frozen=True)
class Recognised:
    kind: str
    # A cone's apex, or any point of the plane or of the cylinder's axis.
    origin: _Vector
    # For a plane, the normal that points out of the material.
    axis: _Vector
    hollow: bool = False
    radius: float | None = None
    half_angle: float = 0


def recognise(face: Any) -> Recognised | None:
    try:
        return _recognise(face)
    except MemoryError:
        raise
    except Exception:
        # The kernel's errors share no base class. Such a face stays free-form.
        return None


def _recognise(face: Any) -> Recognised | None:
    surface = BRepAdaptor_Surface(face)
    u = (surface.FirstUParameter() + surface.LastUParameter()) / 2
    v = (surface.FirstVParameter() + surface.LastVParameter()) / 2
    middle = BRepLProp_SLProps(surface, u, v, 2, 1e-9)
    flatter, rounder = sorted(map(abs, (middle.MinCurvature(), middle.MaxCurvature())))
    # Fitting is slow, and a surface that curves both ways is none of the three.
    if flatter > max(rounder / 20, 1e-6):
        return None
    point, outwards = middle.Value(), gp_Vec(middle.Normal())
    if face.Orientation() == TopAbs_REVERSED:
        outwards.Reverse()
    if ShapeAnalysis_CanonicalRecognition(face).IsPlane(_TOLERANCE, plane := gp_Pln()):
        normal = gp_Vec(plane.Axis().Direction())
        normal = normal if normal.Dot(outwards) > 0 else normal.Reversed()
        return Recognised("plane", point.Coord(), normal.Coord())
    if ShapeAnalysis_CanonicalRecognition(face).IsCylinder(_TOLERANCE, cylinder := gp_Cylinder()):
        axis, hollow = cylinder.Axis(), _faces_axis(cylinder.Axis(), point, outwards)
        place = axis.Location().Coord(), axis.Direction().Coord()
        return Recognised("cylinder", *place, hollow, round(cylinder.Radius(), 4))
    if ShapeAnalysis_CanonicalRecognition(face).IsCone(_TOLERANCE, cone := gp_Cone()):
        place = cone.Apex().Coord(), cone.Axis().Direction().Coord()
        hollow = _faces_axis(cone.Axis(), point, outwards)
        return Recognised("cone", *place, hollow, half_angle=abs(cone.SemiAngle()))
    return None


def _faces_axis(axis: Any, point: Any, outwards: Any) -> bool:
    along, offset = gp_Vec(axis.Direction()), gp_Vec(axis.Location(), point)
    return bool((offset - along * offset.Dot(along)).Dot(outwards) < 0)
