"""How a part's faces curve and meet. The viewer uses this to extend a selection of faces."""

from collections import defaultdict
from typing import Any

from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.ChFi3d import ChFi3d
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher
from OCP.TopAbs import TopAbs_EDGE, TopAbs_REVERSED
from OCP.TopExp import TopExp_Explorer
from OCP.TopoDS import TopoDS

# The sine of the widest angle that counts as smooth: about one degree.
SMOOTH = 0.02
JOINS = {"ChFiDS_Tangential": "tangent", "ChFiDS_Concave": "concave", "ChFiDS_Convex": "convex"}
RADII = {"Cylinder": "Radius", "Sphere": "Radius", "Torus": "MinorRadius", "Cone": None}


def describe(faces: list[Any]) -> list[dict[str, Any]]:
    """For each face: its `radius`, whether it is `hollow`, and its neighbours by kind of edge."""
    edges = IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher()
    sides: dict[int, set[int]] = defaultdict(set)
    for index, face in enumerate(faces):
        explorer = TopExp_Explorer(face, TopAbs_EDGE)
        while explorer.More():
            sides[edges.Add(explorer.Current())].add(index)
            explorer.Next()

    described = [{**_curvature(face), **{kind: [] for kind in JOINS.values()}} for face in faces]
    met: set[tuple[int, int, str]] = set()
    for slot, pair in sides.items():
        if len(pair) == 2:
            one, other = sorted(pair)
            kind = _join(TopoDS.Edge(edges.FindKey(slot)), faces[one], faces[other])
            if kind and (one, other, kind) not in met:
                met.add((one, other, kind))
                described[one][kind].append(other)
                described[other][kind].append(one)
    return described


def _join(edge: Any, one: Any, other: Any) -> str | None:
    try:
        return JOINS.get(ChFi3d.DefineConnectType_s(edge, one, other, SMOOTH, False).name)
    except MemoryError:
        raise
    except Exception:
        # The kernel's errors share no base class. One bad edge must not fail the whole part.
        return None


def _curvature(face: Any) -> dict[str, Any]:
    surface = BRepAdaptor_Surface(face, False)
    kind = surface.GetType().name.removeprefix("GeomAbs_")
    if kind not in RADII:
        return {"radius": None, "hollow": False}
    exact, radius = getattr(surface, kind)(), RADII[kind]
    return {
        "radius": round(getattr(exact, radius)(), 6) if radius else None,
        "hollow": (face.Orientation() == TopAbs_REVERSED) == exact.Position().Direct(),
    }
