"""What OpenCASCADE finds in a part's file. Lengths are millimetres, whatever the file's unit."""

import math
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
from OCP.Bnd import Bnd_Box
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepBndLib import BRepBndLib
from OCP.BRepGProp import BRepGProp
from OCP.BRepLib import BRepLib
from OCP.GeomAbs import GeomAbs_Plane
from OCP.GProp import GProp_GProps
from OCP.TopAbs import TopAbs_EDGE, TopAbs_SOLID
from OCP.TopoDS import TopoDS

from datasets.geometry import (
    Unreadable,
    grids,
    joins,
    kinds,
    meshing,
    splines,
    structure,
    tessellated,
)
from datasets.geometry.loading import EXTERNAL_REFERENCES, Loaded, faces_of, load, sub_shapes
from datasets.geometry.mesh import Mesh, Patch, as_npz
from datasets.geometry.structure import describing

__all__ = [
    "EXTERNAL_REFERENCES",
    "Reading",
    "faces_of",
    "measure",
    "read",
    "read_graph",
    "sub_shapes",
]

KERNEL = f"OpenCASCADE {version('cadquery-ocp-novtk')}"
DEFLECTION = 0.001  # of the box's diagonal
ANGLE = 0.5  # radians
UNITS = {
    "millimetre": "mm",
    "centimetre": "cm",
    "metre": "m",
    "millimeter": "mm",
    "meter": "m",
    "in": "inch",
}


@dataclass(frozen=True)
class Reading:
    facts: dict[str, Any]
    mesh: Mesh
    # The CPU time that went into finding bodies, features and repeats.
    structure_seconds: float = 0


def read(text: bytes, *, face_limit: int, hole_limit: int | None = None) -> Reading:
    """`hole_limit` is the most holes that one face may have."""
    loaded = load(text, face_limit, hole_limit, with_pmi=True)
    shape, faces = loaded.shape, loaded.faces
    solids = sub_shapes(shape, TopAbs_SOLID)
    given = tessellated.find(faces, solids)
    _keep_flat_outlines(faces)
    box = _box(faces, given.patches.values())
    patches = meshing.triangulate(
        shape, faces, deflection=DEFLECTION * math.dist(*box), angle=ANGLE
    )
    edges = joins.Edges(faces)
    joined = joins.describe(faces, edges)
    for index, neighbours in given.neighbours().items():
        patches[index] = given.patches[index]
        joined[index].update(neighbours)
    described = [
        {**origin, **measure(face), **meeting, "meshed": patch is not None}
        for face, origin, meeting, patch in zip(
            faces, loaded.origins(), joined, patches, strict=True
        )
    ]
    recognised = _recognise_splines(faces, described)
    volumes = (given.volume(place) or _volume(solid) for place, solid in enumerate(solids))
    unit = loaded.unit()
    facts: dict[str, Any] = {
        "kernel": KERNEL,
        "suffix": kinds.kind_of(text) or kinds.STEP,
        "unit": UNITS.get(unit, unit)[:40],
        "face_count": len(faces),
        "solid_count": len(solids),
        "volume_mm3": _finite(sum(volumes)) if solids else None,
        "box_mm": box,
        "faces": described,
        "warning": " ".join(_warnings(loaded, solids, patches)),
    }
    start = time.process_time()
    facts["structure"] = describing.describe(
        loaded.reader, solids, faces, edges, facts, patches, recognised
    )
    structure_seconds = time.process_time() - start
    if facts["structure"]:
        facts["structure"]["pmi"] = loaded.pmi([each["entity"] for each in described])
    facts["facts_version"] = structure.VERSION
    return Reading(facts, Mesh.join(patches, centre=np.mean(box, axis=0)), structure_seconds)


def read_graph(text: bytes, *, face_limit: int, hole_limit: int | None = None) -> bytes:
    """The part's face adjacency graph as an `.npz` file, with the faces in the order of `read`."""
    return as_npz(grids.graph_of(load(text, face_limit, hole_limit).faces))


def _keep_flat_outlines(faces: list[Any]) -> None:
    """Stores each edge's curve on a plane, which the kernel would project anew for every use."""
    for face in faces:
        # The kernel's errors share no base class, and this step only saves time.
        with suppress(Exception):
            if BRepAdaptor_Surface(face, False).GetType() == GeomAbs_Plane:
                for edge in joins.explore(face, TopAbs_EDGE):
                    BRepLib.BuildPCurveForEdgeOnPlane_s(TopoDS.Edge(edge), face)


def _recognise_splines(
    faces: list[Any], described: list[dict[str, Any]]
) -> dict[int, splines.Recognised]:
    """Gives a free-form face that is a plane, a cylinder or a cone the facts of one."""
    found = {}
    for index, facts in enumerate(described):
        if facts["surface"] in splines.FREE_FORM and (exact := splines.recognise(faces[index])):
            facts.update(surface=exact.kind, radius=exact.radius, hollow=exact.hollow, spline=True)
            found[index] = exact
    return found


def _warnings(loaded: Loaded, solids: list[Any], patches: list[Patch | None]) -> list[str]:
    warnings = [] if solids else ["The file holds surfaces but no solid, so it has no volume."]
    warnings += loaded.warnings()
    if unmeshed := [str(index) for index, patch in enumerate(patches) if patch is None]:
        listed = ", ".join(unmeshed[:10]) + (" and more" if unmeshed[10:] else "")
        warnings.append(f"Faces that can't be drawn, and are only in the face list: {listed}.")
    return warnings


def _box(faces: list[Any], tessellations: Iterable[Patch]) -> list[list[float]]:
    """Of the faces alone: a construction line or a point is no part of the size."""
    box = Bnd_Box()
    for face in faces:
        BRepBndLib.AddOptimal_s(face, box, False, False)
    for patch in tessellations:
        box.Update(*patch.points.min(axis=0), *patch.points.max(axis=0))
    if box.IsVoid() or box.IsOpen():
        raise Unreadable("The file's faces have no finite size.")
    return [_rounded(box.CornerMin().Coord()), _rounded(box.CornerMax().Coord())]


def _volume(solid: Any) -> float:
    properties = GProp_GProps()
    BRepGProp.VolumeProperties_s(solid, properties)
    return float(properties.Mass())


def measure(face: Any) -> dict[str, Any]:
    properties = GProp_GProps()
    BRepGProp.SurfaceProperties_s(face, properties)
    surface = joins.name_of(BRepAdaptor_Surface(face, False).GetType()).removeprefix("GeomAbs_")
    return {
        "surface": surface.removesuffix("Surface").removeprefix("SurfaceOf").lower(),
        "area": _finite(properties.Mass()),
        "centroid": _rounded(properties.CentreOfMass().Coord()),
    }


def _finite(number: float) -> float:
    """Rounds to 10 digits. A degenerate face can give NaN, which JSON lacks, so that becomes 0."""
    return float(f"{number:.10g}") if math.isfinite(number) else 0.0


def _rounded(point: tuple[float, ...]) -> list[float]:
    return [round(_finite(value), 6) for value in point]
