"""Turns a STEP, IGES or BREP file into a shape, within the limits on its faces."""

import io
import re
from dataclasses import dataclass
from typing import Any

from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.IFSelect import IFSelect_RetDone
from OCP.STEPControl import STEPControl_Reader
from OCP.StepShape import StepShape_Face
from OCP.TopAbs import TopAbs_FACE
from OCP.TopExp import TopExp
from OCP.TopoDS import TopoDS

from datasets.geometry import (
    Unreadable,
    colours,
    damage,
    kinds,
    origins,
    other_formats,
    records,
    tolerances,
    units,
)
from datasets.geometry.text import records_named, strings

EXTERNAL_REFERENCES = (b"EXTERNAL_SOURCE", b"DOCUMENT_FILE", b"APPLIED_EXTERNAL_IDENTIFICATION")
_LINKED_PART = re.compile(r"(?i)\.(ste?p|stp[xz]|p21|jt|cat(part|product)|sld(prt|asm)|prt|asm)$")


@dataclass(frozen=True)
class Loaded:
    """A shape, and what else its file says. Only a STEP file has a `reader`."""

    text: bytes
    shape: Any
    faces: list[Any]
    reader: Any = None
    with_tolerances: tolerances.Reader | None = None
    other: other_formats.Read | None = None

    def origins(self) -> list[dict[str, Any]]:
        """Each face's `entity`, `name` and `colour`."""
        if self.other:
            found = other_formats.colours_of(self.other, self.faces)
            return [{"entity": None, "name": "", "colour": colour} for colour in found]
        described = origins.describe(self.reader, self.text, self.faces)
        by_entity = colours.of_faces(self.text, {each["entity"] for each in described})
        return [{**each, "colour": by_entity.get(each["entity"])} for each in described]

    def pmi(self, entities: list[int | None]) -> list[dict[str, Any]]:
        """`entities` has each face's record number."""
        found = self.with_tolerances.describe(self.faces) if self.with_tolerances else []
        tolerances.add_datum_faces(found, self.text, entities)
        return found

    def unit(self) -> str:
        return self.other.unit if self.other else units.declared(self.reader)

    def warnings(self) -> list[str]:
        if self.other:
            return [self.other.warning] if self.other.warning else []
        found = []
        if linked := _linked_files(self.text):
            listed = ", ".join(linked[:10]) + (" and more" if linked[10:] else "")
            found.append(
                f"Components that are in other files are missing: {listed}. Push those files "
                "too, or export the assembly as a single file."
            )
        if damage.affects_shape(self.reader, self.text):
            found.append("Some records could not be read, so check that the part looks whole.")
        return found


def load(text: bytes, face_limit: int, hole_limit: int | None, *, with_pmi: bool = False) -> Loaded:
    """`hole_limit` is the most holes that one face may have."""
    if (kind := kinds.kind_of(text)) not in {kinds.IGES, kinds.BREP}:
        return _load_step(text, face_limit, hole_limit, with_pmi)
    read = (
        other_formats.read_iges(text, face_limit)
        if kind == kinds.IGES
        else other_formats.read_brep(text)
    )
    faces = _counted_faces(read.shape, b"", face_limit)
    _refuse_too_many_holes(max(face.NbChildren() for face in faces) - 1, hole_limit)
    return Loaded(text, read.shape, faces, other=read)


def sub_shapes(shape: Any, kind: Any) -> list[Any]:
    """The shape's sub-shapes of one kind, in traversal order. That order defines face indices."""
    found = ShapeMap()
    TopExp.MapShapes_s(shape, kind, found)
    return [found.FindKey(position) for position in range(1, found.Extent() + 1)]


def faces_of(shape: Any) -> list[Any]:
    return [TopoDS.Face(face) for face in sub_shapes(shape, TopAbs_FACE)]


def _load_step(text: bytes, face_limit: int, hole_limit: int | None, with_pmi: bool) -> Loaded:
    _refuse_too_many(text.count(b"ADVANCED_FACE("), face_limit)
    # That reader would also look for linked files.
    is_annotated = with_pmi and tolerances.may_be_in(text) and not _linked_files(text)
    whole = tolerances.Reader() if is_annotated else None
    reader = whole.plain if whole else STEPControl_Reader()
    if reader.ReadStream("part", io.BytesIO(text)) != IFSelect_RetDone:
        raise Unreadable("The file is damaged: its STEP syntax can't be read.")
    # The kernel's transfer of a face takes time that grows with the square of its holes.
    if hole_limit is not None and reader.Model().NbEntities() > hole_limit:
        for face in records.of_type(reader.Model(), StepShape_Face):
            _refuse_too_many_holes(face.NbBounds() - 1, hole_limit)
    try:
        whole.transfer() if whole else reader.TransferRoots()
    except MemoryError:
        raise
    except Exception:
        if not whole:
            raise
        # Tolerances that the kernel can't read must not cost the part its shape.
        return _load_step(text, face_limit, hole_limit, with_pmi=False)
    shape = reader.OneShape()
    return Loaded(text, shape, _counted_faces(shape, text, face_limit), reader, whole)


def _counted_faces(shape: Any, text: bytes, limit: int) -> list[Any]:
    faces = [] if shape.IsNull() else faces_of(shape)
    if not faces and any(marker in text for marker in EXTERNAL_REFERENCES):
        raise Unreadable(
            "This assembly only refers to other files, and holds no geometry. Push those files, "
            "or export the assembly as a single file."
        )
    if not faces:
        raise Unreadable("The file holds no faces.")
    _refuse_too_many(len(faces), limit)
    return faces


def _linked_files(text: bytes) -> list[str]:
    if not any(marker in text for marker in EXTERNAL_REFERENCES):
        return []
    found = records_named(text, b"|".join(EXTERNAL_REFERENCES)).values()
    names = (name.replace("\0", "").strip() for record in found for name in strings(record))
    return list(dict.fromkeys(name[-100:] for name in names if _LINKED_PART.search(name)))


def _refuse_too_many(count: int, limit: int) -> None:
    if count > limit:
        raise Unreadable(f"The file has {count:,} faces, and the limit is {limit:,}.")


def _refuse_too_many_holes(holes: int, limit: int | None) -> None:
    if limit is not None and holes > limit:
        raise Unreadable(
            f"One face has {holes:,} holes, and the limit is {limit:,}. "
            "Split that face, or export the part without its pattern of holes."
        )
