"""Turns faces into triangles."""

from typing import Any

import numpy as np
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepMesh import BRepMesh_IncrementalMesh
from OCP.GeomAbs import GeomAbs_Plane
from OCP.IMeshTools import IMeshTools_MeshAlgoType_Delabella, IMeshTools_Parameters
from OCP.TopAbs import TopAbs_REVERSED
from OCP.TopLoc import TopLoc_Location

from datasets.geometry.mesh import Patch

# The default mesher's time and memory grow with the square of the holes in a face. A plane with
# more loops than this goes to the Delabella mesher.
MANY_LOOPS = 100


def triangulate(
    shape: Any, faces: list[Any], *, deflection: float, angle: float
) -> list[Patch | None]:
    """Each face's triangles, or None if it can't be meshed."""
    for face in faces:
        if face.NbChildren() > MANY_LOOPS and BRepAdaptor_Surface(face).GetType() == GeomAbs_Plane:
            _mesh_perforated(face, deflection, angle)
    # It keeps the triangles that a face already has, and fits the neighbours' to them.
    BRepMesh_IncrementalMesh(shape, deflection, False, angle, False)
    return [patch_of(face) for face in faces]


def patch_of(face: Any) -> Patch | None:
    location = TopLoc_Location()
    found = BRep_Tool.Triangulation_s(face, location)
    if found is None or not found.NbTriangles():
        return None
    nodes = [found.Node(n) for n in range(1, found.NbNodes() + 1)]
    if not location.IsIdentity():
        placement = location.Transformation()
        nodes = [node.Transformed(placement) for node in nodes]
    triangles = np.array([found.Triangle(n).Get() for n in range(1, found.NbTriangles() + 1)]) - 1
    if face.Orientation() == TopAbs_REVERSED:
        triangles = triangles[:, ::-1]
    return Patch(np.array([node.Coord() for node in nodes]), triangles)


def _mesh_perforated(face: Any, deflection: float, angle: float) -> None:
    parameters = IMeshTools_Parameters()
    parameters.Deflection, parameters.Angle = deflection, angle
    parameters.MeshAlgo = IMeshTools_MeshAlgoType_Delabella
    BRepMesh_IncrementalMesh(face, parameters)
