"""Which record of the file each face came from."""

from collections.abc import Iterable
from typing import Any

from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher
from OCP.STEPConstruct import STEPConstruct
from OCP.StepShape import StepShape_Face
from OCP.StepVisual import StepVisual_TessellatedFace
from OCP.TopLoc import TopLoc_Location

from datasets.geometry.text import likely_faces, scan_records


def describe(reader: Any, text: bytes, faces: list[Any]) -> list[dict[str, Any]]:
    """Each face's `#` number, as `entity`, and its `name` in the file."""
    transfer, model = reader.WS().TransferReader(), reader.StepModel()
    process = transfer.TransientProcess()
    # A face that is placed in an assembly has no STEP entity of its own. Strip its location, and
    # look up each distinct face once.
    unplaced = IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher()
    slots = [unplaced.Add(face.Located(TopLoc_Location())) for face in faces]
    every_slot = range(1, unplaced.Extent() + 1)

    # The kernel's `Number` method returns 0, so record numbers come from the text: the model's i-th
    # entity is the file's i-th record. Entities are matched by `id()`, which is stable as long as
    # `fetched` keeps a reference to each.
    count, records = likely_faces(text)
    # Fetching an entity is slow, so first try only the records that look like faces.
    fetched = _fetch(model, count, records)
    known = _by_slot(process, unplaced, fetched.values())
    if not all(slot in known for slot in every_slot):
        records = dict(enumerate(scan_records(text)[0], start=1))
        fetched = _fetch(model, len(records), records)
        known = _by_slot(process, unplaced, map(process.Mapped, range(1, process.NbMapped() + 1)))
    entities = [
        known.get(slot) or transfer.EntityFromShapeResult(unplaced.FindKey(slot), 1)
        for slot in every_slot
    ]
    numbers = {id(entity): records[position] for position, entity in fetched.items()}
    origins = [{"entity": numbers.get(id(entity)), "name": _name(entity)} for entity in entities]
    return [origins[slot - 1] for slot in slots]


def decoded(string: Any) -> str:
    """Decodes a kernel string, which holds the file's raw bytes, as UTF-8 or else Latin-1."""
    try:
        return str(string.ToCString())
    except UnicodeDecodeError as error:
        return error.object.decode("latin-1")


def _fetch(model: Any, record_count: int, positions: Iterable[int]) -> dict[int, Any]:
    """The entities at these positions. There are none if the kernel has skipped a record."""
    if record_count != model.NbEntities():
        return {}
    return {position: model.Value(position) for position in positions}


def _by_slot(process: Any, unplaced: Any, entities: Iterable[Any]) -> dict[int, Any]:
    """Maps each index in `unplaced` to its face entity, in one pass over `entities`.

    The kernel's `EntityFromShapeResult` would search the whole file for every face.
    """
    found: dict[int, Any] = {}
    for entity in entities:
        if isinstance(entity, StepShape_Face | StepVisual_TessellatedFace):
            shape = STEPConstruct.FindShape_s(process, entity)
            found.setdefault(unplaced.FindIndex(shape.Located(TopLoc_Location())), entity)
    return found


def _name(entity: Any) -> str:
    name = entity.Name() if hasattr(entity, "Name") else None
    return decoded(name)[:200] if name is not None else ""
