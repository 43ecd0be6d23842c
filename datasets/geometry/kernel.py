"""What OpenCASCADE finds in a STEP file. Lengths are millimetres, whatever the file's unit."""

import io
import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
from OCP.Bnd import Bnd_Box
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepBndLib import BRepBndLib
from OCP.BRepGProp import BRepGProp
from OCP.collections import (
    IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher,
)
from OCP.GProp import GProp_GProps
from OCP.IFSelect import IFSelect_RetDone
from OCP.STEPControl import STEPControl_Reader
from OCP.StepShape import StepShape_Face
from OCP.TopAbs import TopAbs_FACE, TopAbs_SOLID
from OCP.TopExp import TopExp
from OCP.TopoDS import TopoDS

from datasets.geometry import (
    Unreadable,
    damage,
    grids,
    joins,
    meshing,
    origins,
    records,
    structure,
    tessellated,
    units,
)
from datasets.geometry.mesh import Mesh, Patch, as_npz
from datasets.geometry.structure import describing

KERNEL = f"OpenCASCADE {version('cadquery-ocp-novtk')}"
DEFLECTION = 0.001  # of the box's diagonal
ANGLE = 0.5  # radians
UNITS = {"millimetre": "mm", "centimetre": "cm", "metre": "m", "millimeter": "mm", "meter": "m"}
EXTERNAL_REFERENCES = (b"EXTERNAL_SOURCE", b"DOCUMENT_FILE", b"APPLIED_EXTERNAL_IDENTIFICATION")


@dataclass(frozen=True)
class Reading:
    facts: dict[str, Any]
    mesh: Mesh
    # The CPU time that went into finding bodies, features and repeats.
    structure_seconds: float = 0


def read(text: bytes, *, face_limit: int, hole_limit: int | None = None) -> Reading:
    """`hole_limit` is the most holes that one face may have."""
    reader, shape, faces = _transfer(text, face_limit, hole_limit)
    solids = sub_shapes(shape, TopAbs_SOLID)
    given = tessellated.find(faces, solids)
    box = _box(shape, given.patches.values())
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
            faces, origins.describe(reader, text, faces), joined, patches, strict=True
        )
    ]
    volumes = (given.volume(place) or _volume(solid) for place, solid in enumerate(solids))
    unit = units.declared(reader)
    facts = {
        "kernel": KERNEL,
        "unit": UNITS.get(unit, unit)[:40],
        "face_count": len(faces),
        "solid_count": len(solids),
        "volume_mm3": _finite(sum(volumes)) if solids else None,
        "box_mm": box,
        "faces": described,
        "warning": " ".join(_warnings(reader, text, solids, patches)),
    }
    start = time.process_time()
    facts["structure"] = describing.describe(reader, solids, faces, edges, facts, patches)
    structure_seconds = time.process_time() - start
    facts["facts_version"] = structure.VERSION
    return Reading(facts, Mesh.join(patches, centre=np.mean(box, axis=0)), structure_seconds)


def read_graph(text: bytes, *, face_limit: int, hole_limit: int | None = None) -> bytes:
    """The part's face adjacency graph as an `.npz` file, with the faces in the order of `read`."""
    *_, faces = _transfer(text, face_limit, hole_limit)
    return as_npz(grids.graph_of(faces))


def _transfer(text: bytes, face_limit: int, hole_limit: int | None) -> tuple[Any, Any, list[Any]]:
    """The kernel's reader, the shape that it made of the file, and that shape's faces."""
    _refuse_too_many(text.count(b"ADVANCED_FACE("), face_limit)
    reader = STEPControl_Reader()
    if reader.ReadStream("part", io.BytesIO(text)) != IFSelect_RetDone:
        raise Unreadable("The file is damaged: its STEP syntax can't be read.")
    if hole_limit is not None:
        _refuse_too_many_holes(reader.Model(), hole_limit)
    reader.TransferRoots()
    shape = reader.OneShape()
    faces = [] if shape.IsNull() else faces_of(shape)
    if not faces:
        raise Unreadable(_why_no_faces(text))
    _refuse_too_many(len(faces), face_limit)
    return reader, shape, faces


def sub_shapes(shape: Any, kind: Any) -> list[Any]:
    """The shape's sub-shapes of one kind, in traversal order. That order defines face indices."""
    found = IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher()
    TopExp.MapShapes_s(shape, kind, found)
    return [found.FindKey(position) for position in range(1, found.Extent() + 1)]


def faces_of(shape: Any) -> list[Any]:
    return [TopoDS.Face(face) for face in sub_shapes(shape, TopAbs_FACE)]


def _refuse_too_many(count: int, limit: int) -> None:
    if count > limit:
        raise Unreadable(f"The file has {count:,} faces, and the limit is {limit:,}.")


def _refuse_too_many_holes(model: Any, limit: int) -> None:
    """The kernel's transfer of a face takes time that grows with the square of its holes."""
    if model.NbEntities() <= limit:
        return
    for face in records.of_type(model, StepShape_Face):
        if (holes := face.NbBounds() - 1) > limit:
            raise Unreadable(
                f"One face has {holes:,} holes, and the limit is {limit:,}. "
                "Split that face, or export the part without its pattern of holes."
            )


def _why_no_faces(text: bytes) -> str:
    if any(marker in text for marker in EXTERNAL_REFERENCES):
        return (
            "This assembly only refers to other files, and holds no geometry. Push those files, "
            "or export the assembly as a single file."
        )
    return "The file holds no faces."


def _warnings(
    reader: Any, text: bytes, solids: list[Any], patches: list[Patch | None]
) -> list[str]:
    warnings = []
    if not solids:
        warnings.append("The file holds surfaces but no solid, so it has no volume.")
    if damage.affects_shape(reader, text):
        warnings.append("Some records could not be read, so check that the part looks whole.")
    if unmeshed := [str(index) for index, patch in enumerate(patches) if patch is None]:
        listed = ", ".join(unmeshed[:10]) + (" and more" if unmeshed[10:] else "")
        warnings.append(f"Faces that can't be drawn, and are only in the face list: {listed}.")
    return warnings


def _box(shape: Any, tessellations: Iterable[Patch]) -> list[list[float]]:
    box = Bnd_Box()
    BRepBndLib.AddOptimal_s(shape, box, False, False)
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
