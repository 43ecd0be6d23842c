"""Samples a part's faces and edges on grids, as UV-Net does. `docs/formats.md` has the layout."""

from collections import defaultdict
from itertools import permutations, product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from OCP.BRep import BRep_Tool
from OCP.BRepAdaptor import BRepAdaptor_Curve, BRepAdaptor_Surface
from OCP.BRepLProp import BRepLProp_SLProps
from OCP.BRepTools import BRepTools
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher
from OCP.GeomAbs import GeomAbs_Line, GeomAbs_Plane
from OCP.gp import gp_Pnt, gp_Pnt2d, gp_Vec
from OCP.IntTools import IntTools_FClass2d
from OCP.TopAbs import TopAbs_EDGE, TopAbs_IN, TopAbs_ON, TopAbs_REVERSED
from OCP.TopoDS import TopoDS

from datasets.geometry import Unreadable
from datasets.geometry.joins import explore
from datasets.geometry.mesh import Floats

_SAMPLES = 10
_STEPS = np.linspace(0, 1, _SAMPLES)
_TOLERANCE = 1e-9


def graph_of(faces: list[Any]) -> dict[str, NDArray[Any]]:
    """`face_grid`, `edge_index` and `edge_grid`, with the faces numbered in the order given."""
    if bare := [index for index, face in enumerate(faces) if not BRep_Tool.IsGeometric_s(face)]:
        raise Unreadable(f"Face {bare[0]} is given only as triangles, so it has no surface.")
    face_grid = np.array([_face_grid(face) for face in faces], np.float32)
    borders = dict(sorted(_borders(faces).items()))
    edge_grid = np.array(list(borders.values()), np.float32).reshape(-1, _SAMPLES, 6)
    if not (np.isfinite(face_grid).all() and np.isfinite(edge_grid).all()):
        raise Unreadable("A face or an edge has no finite size.")
    edge_index = np.array(list(borders), np.int64).reshape(-1, 2).T.copy()
    return {"face_grid": face_grid, "edge_index": edge_index, "edge_grid": edge_grid}


def _face_grid(face: Any) -> Floats:
    u_first, u_last, v_first, v_last = BRepTools.UVBounds_s(face)
    places = list(product(_spaced(u_first, u_last), _spaced(v_first, v_last)))
    grid = np.empty((len(places), 7))
    grid[:, :3], grid[:, 3:6] = _points_and_normals(BRepAdaptor_Surface(face, False), places)
    classify, within = IntTools_FClass2d(face, _TOLERANCE).Perform, {int(TopAbs_IN), int(TopAbs_ON)}
    grid[:, 6] = [int(classify(gp_Pnt2d(u, v))) in within for u, v in places]
    square = grid.reshape(_SAMPLES, _SAMPLES, 7)
    if face.Orientation() == TopAbs_REVERSED:
        return np.asarray(square[::-1] * (1, 1, 1, -1, -1, -1, 1))
    return square


def _points_and_normals(surface: Any, places: list[tuple[float, float]]) -> tuple[Floats, Floats]:
    point, along_u, along_v = gp_Pnt(), gp_Vec(), gp_Vec()
    if surface.GetType() == GeomAbs_Plane:
        surface.D1(0, 0, point, along_u, along_v)
        points = np.array(places) @ np.array([along_u.Coord(), along_v.Coord()]) + point.Coord()
        return points, np.array(along_u.Crossed(along_v).Normalized().Coord())
    found = []
    for u, v in places:
        surface.D1(u, v, point, along_u, along_v)
        found.append((*point.Coord(), *along_u.Coord(), *along_v.Coord()))
    points, by_u, by_v = np.hsplit(np.array(found), 3)
    normals = np.cross(by_u, by_v)
    # At a pole or an apex, only the kernel can say whether there is a normal.
    for index in np.flatnonzero(np.linalg.norm(normals, axis=1) < 1e-6):
        local = BRepLProp_SLProps(surface, *places[index], 1, _TOLERANCE)
        normals[index] = local.Normal().Coord() if local.IsNormalDefined() else 0
    return points, _unit(normals)


def _borders(faces: list[Any]) -> dict[tuple[int, int], Floats]:
    """For each pair of adjoining faces, one edge between them, running as it does in the first."""
    edges = IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher()
    is_reversed_in: dict[int, dict[int, bool]] = defaultdict(dict)
    for index, face in enumerate(faces):
        for edge in explore(face, TopAbs_EDGE):
            is_reversed_in[edges.Add(edge)][index] = edge.Orientation() == TopAbs_REVERSED
    borders = {}
    for slot, sides in reversed(is_reversed_in.items()):
        pairs = [pair for pair in permutations(sides, 2) if pair not in borders]
        if pairs and BRep_Tool.IsGeometric_s(edge := TopoDS.Edge(edges.FindKey(slot))):
            forwards = _edge_grid(edge)
            backwards = forwards[::-1] * (1, 1, 1, -1, -1, -1)
            borders.update({pair: backwards if sides[pair[0]] else forwards for pair in pairs})
    return borders


def _edge_grid(edge: Any) -> Floats:
    curve, point, tangent = BRepAdaptor_Curve(edge), gp_Pnt(), gp_Vec()
    places = _spaced(curve.FirstParameter(), curve.LastParameter())
    if curve.GetType() == GeomAbs_Line:
        curve.D1(0, point, tangent)
        start = np.array([*point.Coord(), *tangent.Normalized().Coord()])
        return np.asarray(start + np.outer(places, (*tangent.Coord(), 0, 0, 0)))
    found = []
    for place in places:
        curve.D1(place, point, tangent)
        found.append((*point.Coord(), *tangent.Coord()))
    grid = np.array(found)
    grid[:, 3:] = _unit(grid[:, 3:])
    return grid


def _spaced(first: float, last: float) -> list[float]:
    return list((first * (1 - _STEPS) + last * _STEPS).tolist())


def _unit(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))
