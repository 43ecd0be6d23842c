"""Each solid's faces, and the name of the product that it is in the file's assembly."""

from collections import Counter
from itertools import permutations
from typing import Any

from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher as ShapeMap
from OCP.STEPConstruct import STEPConstruct
from OCP.StepRepr import (
    StepRepr_RepresentationRelationshipWithTransformation,
    StepRepr_ShapeRepresentationRelationship,
)
from OCP.StepShape import StepShape_ShapeDefinitionRepresentation
from OCP.TopAbs import TopAbs_FACE, TopAbs_SOLID
from OCP.TopExp import TopExp
from OCP.TopLoc import TopLoc_Location

from datasets.geometry import records
from datasets.geometry.origins import decoded

LONGEST_NAME = 200


def find(reader: Any, solids: list[Any], faces: list[Any]) -> list[dict[str, Any]]:
    """A second solid of the same name is called `name (2)`."""
    indices = ShapeMap()
    for face in faces:
        indices.Add(face)
    bodies, seen = [], Counter[str]()
    products = _product_names(reader, solids) if reader else [""] * len(solids)
    for solid, product in zip(solids, products, strict=True):
        seen[name := product or "Body"] += 1
        own = sorted(indices.FindIndex(face) - 1 for face in _within(solid, TopAbs_FACE))
        bodies.append({"name": f"{name} ({seen[name]})" if seen[name] > 1 else name, "faces": own})
    return bodies


def _product_names(reader: Any, solids: list[Any]) -> list[str]:
    """For each solid, the product whose shape representation lists it."""
    model, process = reader.Model(), reader.WS().TransferReader().TransientProcess()
    # An entity is the same Python object for as long as this list holds on to it.
    named = [
        (each.UsedRepresentation(), name)
        for each in records.of_type(model, StepShape_ShapeDefinitionRepresentation)
        if (name := _name_of(each))
    ]
    by_id = {id(representation): name for representation, name in named}
    for link in records.of_type(model, StepRepr_ShapeRepresentationRelationship):
        # One with a transformation places a component. One without only adds geometry.
        if not isinstance(link, StepRepr_RepresentationRelationshipWithTransformation):
            for one, other in permutations((link.Rep1(), link.Rep2())):
                if id(one) in by_id and id(other) not in by_id:
                    named.append((other, by_id[id(one)]))

    # Copies share one solid, at different places.
    unplaced = ShapeMap()
    names: dict[int, str] = {}
    for representation, name in named:
        for position in range(representation.NbItems() if representation else 0):
            shape = STEPConstruct.FindShape_s(process, representation.ItemsValue(position + 1))
            for solid in [] if shape.IsNull() else _within(shape, TopAbs_SOLID):
                names.setdefault(unplaced.Add(solid.Located(TopLoc_Location())), name)
    slots = (unplaced.FindIndex(solid.Located(TopLoc_Location())) for solid in solids)
    return [names.get(slot, "") for slot in slots]


def _name_of(link: Any) -> str:
    """Empty if the representation is not that of a product, or a record on the way is missing."""
    try:
        definition = link.Definition().PropertyDefinition().Definition().ProductDefinition()
        product = definition.Formation().OfProduct()
        texts = [decoded(text) for text in (product.Name(), product.Id()) if text is not None]
    except AttributeError:
        return ""
    names = (" ".join(text.replace("\0", "").split()) for text in texts)
    return next(filter(None, names), "")[:LONGEST_NAME]


def _within(shape: Any, kind: Any) -> list[Any]:
    found = ShapeMap()
    TopExp.MapShapes_s(shape, kind, found)
    return [found.FindKey(position) for position in range(1, found.Extent() + 1)]
