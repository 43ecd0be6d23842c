"""How a part's faces curve and meet. The viewer uses this to extend a selection of faces."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.ChFi3d import ChFi3d
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher
from OCP.TopAbs import TopAbs_EDGE, TopAbs_REVERSED, TopAbs_SHAPE
from OCP.TopExp import TopExp_Explorer
from OCP.TopoDS import TopoDS

# The sine of the widest angle that counts as smooth: about one degree.
SMOOTH = 0.02
JOINS = {"ChFiDS_Tangential": "tangent", "ChFiDS_Concave": "concave", "ChFiDS_Convex": "convex"}
RADII = {"Cylinder": "Radius", "Sphere": "Radius", "Torus": "MinorRadius", "Cone": None}


class Edges:
    """A part's edges, and the indices of the faces on either side of each."""

    def __init__(self, faces: list[Any]) -> None:
        self.found = IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher()
        self.sides: dict[int, set[int]] = defaultdict(set)
        for index, face in enumerate(faces):
            for edge in _edges_of(face):
                self.sides[self.found.Add(edge)].add(index)

    def faces_along(self, wire: Any) -> set[int]:
        slots = map(self.found.FindIndex, _edges_of(wire))
        return {index for slot in slots for index in self.sides.get(slot, ())}


# Members of different enumerations are equal if their numbers are.
@lru_cache(maxsize=None, typed=True)
def name_of(member: Any) -> str:
    """The name of a member of one of the kernel's enumerations, which the binding searches for."""
    return str(member.name)


def describe(faces: list[Any], edges: Edges | None = None) -> list[dict[str, Any]]:
    """For each face: its `radius`, whether it is `hollow`, and its neighbours by kind of edge."""
    edges = edges or Edges(faces)
    described = [{**_curvature(face), **{kind: [] for kind in JOINS.values()}} for face in faces]
    met: set[tuple[int, int, str]] = set()
    for slot, pair in edges.sides.items():
        if len(pair) == 2:
            one, other = sorted(pair)
            kind = _join(TopoDS.Edge(edges.found.FindKey(slot)), faces[one], faces[other])
            if kind and (one, other, kind) not in met:
                met.add((one, other, kind))
                described[one][kind].append(other)
                described[other][kind].append(one)
    return described


def _edges_of(shape: Any) -> Iterator[Any]:
    return explore(shape, TopAbs_EDGE)


def explore(shape: Any, kind: Any, outside: Any = TopAbs_SHAPE) -> Iterator[Any]:
    """Each use of a sub-shape of this kind, but for those within one of the kind `outside`."""
    explorer = TopExp_Explorer(shape, kind, outside)
    while explorer.More():
        yield explorer.Current()
        explorer.Next()


def _join(edge: Any, one: Any, other: Any) -> str | None:
    try:
        return JOINS.get(name_of(ChFi3d.DefineConnectType_s(edge, one, other, SMOOTH, False)))
    except MemoryError:
        raise
    except Exception:
        # The kernel's errors share no base class. One bad edge must not fail the whole part.
        return None


def _curvature(face: Any) -> dict[str, Any]:
    surface = BRepAdaptor_Surface(face, False)
    kind = name_of(surface.GetType()).removeprefix("GeomAbs_")
    if kind not in RADII:
        return {"radius": None, "hollow": False}
    exact, radius = getattr(surface, kind)(), RADII[kind]
    return {
        "radius": round(getattr(exact, radius)(), 6) if radius else None,
        "hollow": (face.Orientation() == TopAbs_REVERSED) == exact.Position().Direct(),
    }
