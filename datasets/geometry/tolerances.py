"""A STEP file's dimensions, geometric tolerances and datums, and the faces that they are about."""

import math
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from OCP.Bnd import Bnd_Box
from OCP.BRepAdaptor import BRepAdaptor_Curve
from OCP.BRepBndLib import BRepBndLib
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeVertex
from OCP.BRepExtrema import BRepExtrema_DistShapeShape
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.collections import Sequence_TDF_Label
from OCP.STEPCAFControl import STEPCAFControl_Reader
from OCP.TCollection import TCollection_ExtendedString
from OCP.TDocStd import TDocStd_Document
from OCP.TopAbs import TopAbs_EDGE, TopAbs_FACE
from OCP.TopLoc import TopLoc_Location
from OCP.TopoDS import TopoDS
from OCP.XCAFDoc import (
    XCAFDoc_Datum,
    XCAFDoc_Dimension,
    XCAFDoc_DocumentTool,
    XCAFDoc_GeomTolerance,
    XCAFDoc_ShapeTool,
)

from datasets.geometry.joins import explore, name_of
from datasets.geometry.origins import decoded
from datasets.geometry.text import records_named, references, strings

_MARKERS = (b"DIMENSIONAL_SIZE", b"DIMENSIONAL_LOCATION", b"_TOLERANCE(", b"_TOLERANCE (", b"DATUM")
_PREFIXES = {"diameter": "Ø", "radius": "R", "spherical_diameter": "SØ", "spherical_radius": "SR"}
# In millimetres.
_NEAR = 0.01
_DEEPEST = 3
_Entry = dict[str, Any]


def may_be_in(text: bytes) -> bool:
    return any(marker in text for marker in _MARKERS)


class Reader:
    """Stands in for the plain STEP reader, which skips tolerances. It is up to a third slower."""

    def __init__(self) -> None:
        self._whole = STEPCAFControl_Reader()
        for mode in ("Color", "Name", "Layer", "Props", "Mat", "View", "SHUO"):
            getattr(self._whole, f"Set{mode}Mode")(False)
        self._document = TDocStd_Document(TCollection_ExtendedString("part"))
        self.plain = self._whole.ChangeReader()

    def transfer(self) -> None:
        self._whole.Transfer(self._document)

    def describe(self, faces: list[Any]) -> list[_Entry]:
        """Dimensions first, then tolerances, then each datum once. Lengths are millimetres."""
        try:
            listing = _Listing(XCAFDoc_DocumentTool.DimTolTool_s(self._document.Main()), faces)
            return [*listing.dimensions(), *listing.tolerances(), *listing.datums()]
        except MemoryError:
            raise
        except Exception as error:
            # The kernel's errors share no base class, and the part can be labelled without these.
            print(f"Could not read a part's tolerances: {error!r}", file=sys.stderr)
            return []


class _Listing:
    def __init__(self, tool: Any, faces: list[Any]) -> None:
        self.tool, self.faces, self.shapes = tool, faces, ShapeMap()
        # A tolerance is about a component, and so about each placed copy of it.
        self.faces_at: dict[int, set[int]] = defaultdict(set)
        for index, face in enumerate(faces):
            for shape in (face, *explore(face, TopAbs_EDGE)):
                self.faces_at[self.shapes.Add(shape.Located(TopLoc_Location()))].add(index)

    def dimensions(self) -> Iterator[_Entry]:
        for label in _labels(self.tool.GetDimensionLabels):
            found = XCAFDoc_Dimension.Set_s(label).GetObject()
            group, _, kind = name_of(found.GetType()).partition("DimensionType_")[2].partition("_")
            # The other groups are only drawn, and hold no value.
            if group in {"Size", "Location"}:
                kind = _snake_case(group if kind == "None" else kind)
                value = _number(found.GetValue()) or None
                yield self._entry(
                    "dimension", kind, _dimension_text(found, kind, value), value, label
                )

    def tolerances(self) -> Iterator[_Entry]:
        for label in _labels(self.tool.GetGeomToleranceLabels):
            found = XCAFDoc_GeomTolerance.Set_s(label).GetObject()
            kind = _snake_case(name_of(found.GetType()).rpartition("_")[2])
            value = _number(found.GetValue())
            zone = "Ø" * name_of(found.GetTypeOfValue()).endswith("_Diameter")
            material = name_of(found.GetMaterialRequirementModifier()).rpartition("_")[2]
            cited: dict[int, list[str]] = defaultdict(list)
            for each in _labels(self.tool.GetDatumWithObjectOfTolerLabels_s, label):
                cited[XCAFDoc_Datum.Set_s(each).GetObject().GetPosition()].append(_datum_name(each))
            frame = [
                f"{kind.replace('_', ' ')} {zone}{value:g}"
                + {"M": " Ⓜ", "L": " Ⓛ"}.get(material, ""),
                *("-".join(dict.fromkeys(names)) for _, names in sorted(cited.items())),
            ]
            yield self._entry("tolerance", kind, " | ".join(frame), value, label)

    def datums(self) -> Iterator[_Entry]:
        """The kernel lists a datum again for each tolerance that cites it."""
        by_name = defaultdict(list)
        for label in _labels(self.tool.GetDatumLabels):
            by_name[_datum_name(label)].append(label)
        for name in sorted(filter(None, by_name)):
            yield self._entry("datum", "datum", name, None, *by_name[name])

    def _entry(self, kind: str, type: str, text: str, value: float | None, *labels: Any) -> _Entry:
        faces = sorted({index for label in labels for index in self._faces_of(label)})
        return {"kind": kind, "type": type, "text": text, "value": value, "faces": faces}

    def _faces_of(self, label: Any) -> Iterator[int]:
        """An edge stands for the faces on either side of it, and a line for those it lies on."""
        sides = Sequence_TDF_Label(), Sequence_TDF_Label()
        self.tool.GetRefShapeLabel_s(label, *sides)
        for shape in (XCAFDoc_ShapeTool.GetShape_s(each) for side in sides for each in side):
            for piece in list(explore(shape, TopAbs_FACE)) or list(explore(shape, TopAbs_EDGE)):
                found = self.faces_at[self.shapes.FindIndex(piece.Located(TopLoc_Location()))]
                yield from found or self._under(piece)

    def _under(self, line: Any) -> Iterator[int]:
        if line.ShapeType() == TopAbs_EDGE:
            curve = BRepAdaptor_Curve(TopoDS.Edge(line))
            middle = curve.Value((curve.FirstParameter() + curve.LastParameter()) / 2)
            vertex = BRepBuilderAPI_MakeVertex(middle).Vertex()
            for index, (face, box) in enumerate(zip(self.faces, self._boxes, strict=True)):
                if (
                    not box.IsOut(middle)
                    and BRepExtrema_DistShapeShape(vertex, face).Value() < _NEAR
                ):
                    yield index

    @cached_property
    def _boxes(self) -> list[Any]:
        boxes = [Bnd_Box() for _ in self.faces]
        for face, box in zip(self.faces, boxes, strict=True):
            BRepBndLib.Add_s(face, box)
            box.Enlarge(_NEAR)
        return boxes


def add_datum_faces(entries: list[_Entry], text: bytes, entities: list[int | None]) -> None:
    """Follows the file's own references, where the kernel has found no face for a datum."""
    if not (bare := [each for each in entries if each["kind"] == "datum" and not each["faces"]]):
        return
    records = records_named(
        text, rb"DATUM\s*\(|SHAPE_ASPECT_RELATIONSHIP|GEOMETRIC_ITEM_SP|ITEM_IDENTIFIED"
    )
    leads_to, datums = defaultdict(set), defaultdict(set)
    for number, record in records.items():
        found = references(record)
        if record.startswith(b"DATUM"):
            datums["".join(strings(record)[-1:]).strip()].add(number)
        elif len(found) > 1:
            leads_to[found[0]].update(found[1:])
    all_datums = set().union(*datums.values())
    for entry in bare:
        own = datums[entry["text"]]
        reached = {feature for feature, targets in leads_to.items() if own & targets} | own
        for _ in range(_DEEPEST):
            reached |= {
                each for number in reached for each in leads_to.get(number, ())
            } - all_datums
        entry["faces"] = [index for index, entity in enumerate(entities) if entity in reached]


def _dimension_text(found: Any, kind: str, value: float | None) -> str:
    if value is None:
        return kind.replace("_", " ")
    unit = "°" if kind == "angular" else ""
    if found.IsDimWithRange():
        low, high = _number(found.GetLowerBound()), _number(found.GetUpperBound())
        return f"{_PREFIXES.get(kind, '')}{low:g} to {high:g}{unit}"
    text = f"{_PREFIXES.get(kind, '')}{value:g}{unit}"
    if found.IsDimWithPlusMinusTolerance():
        below, above = _number(found.GetLowerTolValue()), _number(found.GetUpperTolValue())
        text += f" ±{above:g}" if below == above else f" {above:+g}/{-below or 0:+g}"
    return text


def _datum_name(label: Any) -> str:
    name = XCAFDoc_Datum.Set_s(label).GetObject().GetName()
    return "" if name is None else decoded(name).replace("\0", "").strip()[:20]


def _labels(fill: Any, *arguments: Any) -> list[Any]:
    fill(*arguments, found := Sequence_TDF_Label())
    return [found.Value(position + 1) for position in range(found.Length())]


def _snake_case(name: str) -> str:
    return re.sub(r"(?<=.)([A-Z])", r"_\1", name).lower()


def _number(value: float) -> float:
    return round(value, 6) if math.isfinite(value) else 0.0
