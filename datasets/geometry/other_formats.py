"""Reads IGES files, and OpenCASCADE's own BREP files."""

import io
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from OCP.BinTools import BinTools
from OCP.BRep import BRep_Builder, BRep_Tool
from OCP.BRepBuilderAPI import BRepBuilderAPI_Sewing
from OCP.BRepTools import BRepTools
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.IFSelect import IFSelect_RetDone
from OCP.IGESControl import IGESControl_Reader
from OCP.ShapeFix import ShapeFix_Solid
from OCP.TopAbs import TopAbs_FACE, TopAbs_SHELL, TopAbs_SOLID
from OCP.TopoDS import TopoDS, TopoDS_Compound, TopoDS_Shape

from datasets.geometry import Unreadable, colours
from datasets.geometry.joins import explore

# Edges that are this close, in millimetres, are sewn into one.
_SEWING_TOLERANCE = 0.01
_IGES_COLOURS = "000000 ff0000 00ff00 0000ff ffff00 ff00ff 00ffff ffffff".split()
# The kernel reads IGES only by a path, and a confined process can make no file. So this one, which
# is in memory, is made on import.
_SCRATCH: int | None = None
if sys.platform == "linux":
    _SCRATCH = os.memfd_create("iges")


class Read(NamedTuple):
    shape: Any
    # Faces of `shape`, each with its colour.
    coloured: list[tuple[Any, str]]
    unit: str = ""
    warning: str = ""


def read_brep(text: bytes) -> Read:
    """The format has no unit, so lengths are taken to be millimetres."""
    shape = TopoDS_Shape()
    try:
        if text.lstrip().startswith(b"Open"):
            BinTools.Read_s(shape, io.BytesIO(text))
        else:
            BRepTools.Read_s(shape, io.BytesIO(text), BRep_Builder())
    except MemoryError:
        raise
    except Exception as error:
        raise Unreadable("The file is damaged: its BREP records can't be read.") from error
    if not shape.IsNull():
        # A mesh in the file could be of any fineness.
        BRepTools.Clean_s(shape)
    return Read(shape, [])


def read_iges(text: bytes, most_faces: int) -> Read:
    last = text.rstrip(b"\r\n\0\x1a ")[-80:]
    if b"T" not in last[-8:]:
        raise Unreadable("The file is cut off: it does not end with IGES's terminate record.")
    reader = IGESControl_Reader()
    with _as_file(text) as path:
        if reader.ReadFile(path) != IFSelect_RetDone:
            raise Unreadable("The file is damaged: its IGES records can't be read.")
    reader.TransferRoots()
    unit = reader.IGESModel().GlobalSection().UnitName()
    shape, name = reader.OneShape(), "" if unit is None else str(unit.ToCString()).lower()
    if shape.IsNull():
        return Read(shape, [])
    coloured, loose = list(_coloured_faces(reader)), list(explore(shape, TopAbs_FACE, TopAbs_SOLID))
    # With too many faces, the caller refuses the file.
    if not loose or len(loose) > most_faces:
        return Read(shape, coloured, name)
    sewing = BRepBuilderAPI_Sewing(_SEWING_TOLERANCE)
    for face in loose:
        sewing.Add(face)
    sewing.Perform()
    warning = ""
    if count := sewing.NbFreeEdges():
        warning = (
            f"The file's faces don't close: {count:,} edges have no neighbour within "
            f"{_SEWING_TOLERANCE} mm."
        )
    whole = _compound([*explore(shape, TopAbs_SOLID), *_as_solids(sewing.SewedShape())])
    return Read(whole, [(sewing.Modified(f), colour) for f, colour in coloured], name, warning)


def colours_of(read: Read, faces: list[Any]) -> list[str | None]:
    known = ShapeMap()
    by_slot = {known.Add(face): colour for face, colour in read.coloured}
    return [by_slot.get(known.FindIndex(face)) for face in faces]


def _coloured_faces(reader: Any) -> Iterator[tuple[Any, str]]:
    """Those of groups come first, so that a face's own colour follows its group's."""
    transfer, found = reader.WS().TransferReader(), []
    process = transfer.TransientProcess()
    for entity in map(process.Mapped, range(1, process.NbMapped() + 1)):
        if (rank := entity.RankColor() if hasattr(entity, "RankColor") else 0) == 0:
            continue
        shape = transfer.ShapeResult(entity)
        if 0 < rank <= len(_IGES_COLOURS):
            colour = f"#{_IGES_COLOURS[rank - 1]}"
        elif hasattr(defined := entity.Color(), "RGBIntensity"):
            colour = colours.as_hex(*(percent / 100 for percent in defined.RGBIntensity()))
        else:
            continue
        found.append(([] if shape.IsNull() else list(explore(shape, TopAbs_FACE)), colour))
    for faces, colour in sorted(found, key=lambda each: -len(each[0])):
        yield from ((face, colour) for face in faces)


def _as_solids(sewn: Any) -> Iterator[Any]:
    for shell in map(TopoDS.Shell, explore(sewn, TopAbs_SHELL)):
        yield ShapeFix_Solid().SolidFromShell(shell) if BRep_Tool.IsClosed_s(shell) else shell
    yield from explore(sewn, TopAbs_FACE, TopAbs_SHELL)


def _compound(shapes: list[Any]) -> Any:
    builder = BRep_Builder()
    builder.MakeCompound(whole := TopoDS_Compound())
    for shape in shapes:
        builder.Add(whole, shape)
    return whole


@contextmanager
def _as_file(content: bytes) -> Iterator[str]:
    if _SCRATCH is None:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "part.igs")).write_bytes(content)
            yield str(path)
        return
    try:
        with open(_SCRATCH, "wb", closefd=False) as file:
            file.seek(0)
            file.write(content)
        yield f"/proc/self/fd/{_SCRATCH}"
    finally:
        os.ftruncate(_SCRATCH, 0)
