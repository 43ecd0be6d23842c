"""The unit of length that a file declares."""

from typing import Any

from OCP.collections import Sequence_TCollection_AsciiString
from OCP.StepBasic import StepBasic_ConversionBasedUnitAndLengthUnit
from OCP.StepShape import StepShape_ShapeDefinitionRepresentation

from datasets.geometry import records
from datasets.geometry.origins import decoded


def declared(reader: Any) -> str:
    """Its name in lower case, or empty if there is none."""
    lengths, angles, solid_angles = (Sequence_TCollection_AsciiString() for _ in range(3))
    reader.FileUnits(lengths, angles, solid_angles)
    name = decoded(lengths.Value(1)) if lengths.Length() else ""
    return (name or _converted_unit(reader.Model())).lower()


def _converted_unit(model: Any) -> str:
    """`FileUnits` gives no name to a unit whose size is a plain `MEASURE_WITH_UNIT`."""
    for link in records.of_type(model, StepShape_ShapeDefinitionRepresentation):
        representation = link.UsedRepresentation()
        context: Any = representation.ContextOfItems() if representation else None
        for position in range(context.NbUnits() if hasattr(context, "NbUnits") else 0):
            unit = context.UnitsValue(position + 1)
            if isinstance(unit, StepBasic_ConversionBasedUnitAndLengthUnit) and unit.Name():
                return decoded(unit.Name())
    return ""
