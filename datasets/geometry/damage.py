"""Tells whether the records that the kernel failed to read matter to a part's shape.

Whole files often have colours, names or tolerances that the kernel can't read.
"""

import re
from collections.abc import Iterator
from typing import Any

from OCP.STEPConstruct import STEPConstruct
from OCP.StepShape import StepShape_ManifoldSolidBrep

from datasets.geometry import records
from datasets.geometry.origins import decoded
from datasets.geometry.text import without_prose

# The kernel's classes for the records that give a part its shape or its place in an assembly.
SHAPE_RECORDS = (
    "StepGeom_Curve",
    "StepGeom_Direction",
    "StepGeom_Placement",
    "StepGeom_Point",
    "StepGeom_Surface",
    "StepGeom_Vector",
    "StepRepr_AssemblyComponentUsage",
    "StepRepr_ItemDefinedTransformation",
    "StepRepr_RepresentationRelationshipWithTransformation",
    "StepShape_AdvancedBrepShapeRepresentation",
    "StepShape_ContextDependentShapeRepresentation",
    "StepShape_FacetedBrepShapeRepresentation",
    "StepShape_ManifoldSurfaceShapeRepresentation",
    "StepShape_ShellBasedSurfaceModel",
    "StepShape_SolidModel",
    "StepShape_TopologicalRepresentationItem",
    "StepVisual_TessellatedFace",
    "StepVisual_TessellatedShell",
    "StepVisual_TessellatedSolid",
)
# How the kernel's message ends when only a name is missing, or an integer is written as `3.`.
HARMLESS = ("not a quoted String", "was rounded")
# The kernel reports a reference to a missing record against the header, and often not against the
# record that makes it. These records list a part's solids, or place them in an assembly.
MISSING = re.compile(r"Unresolved Reference.*\(Id\.#(\d+)\)")
LISTS_OR_PLACES = re.compile(
    rb"(?:(?:BREP|SURFACE|TESSELLATED)_SHAPE_REPRESENTATION|CONTEXT_DEPENDENT_SHAPE_REPRESENTATION"
    rb"|RELATIONSHIP_WITH_TRANSFORMATION)\s*\(([^;]*)"
)


def affects_shape(reader: Any, text: bytes) -> bool:
    """Call it after the transfer of the file `text`."""
    if _lacks_a_solid_or_its_place(reader, text):
        return True
    model, process = reader.Model(), reader.WS().TransferReader().TransientProcess()
    # Checking every record is slow, so skip it if reading and transfer gave not even a warning.
    if not model.Reports().NbEntities() and process.CheckList(False).IsEmpty(False):
        return False
    failed = [*_failed(reader.WS().ModelCheckList()), *_failed(process.CheckList(True))]
    if any(_is_shape(model.Value(position)) for position in failed):
        return True
    # A damaged product record can leave a whole solid out of an assembly.
    return bool(failed) and any(
        STEPConstruct.FindShape_s(process, solid).IsNull()
        for solid in records.of_type(model, StepShape_ManifoldSolidBrep)
    )


def _lacks_a_solid_or_its_place(reader: Any, text: bytes) -> bool:
    header = reader.Model().GlobalCheck()
    messages = (decoded(header.Fail(n + 1)) for n in range(header.NbFails()))
    missing = {found[1].encode() for each in messages if (found := MISSING.match(each))}
    return bool(missing) and any(
        missing.intersection(re.findall(rb"#(\d+)", arguments))
        for arguments in LISTS_OR_PLACES.findall(without_prose(text))
    )


def _failed(checks: Any) -> Iterator[int]:
    """The positions in the model of the records that failed. The header has position 0."""
    checks.Start()
    while checks.More():
        check = checks.Value()
        messages = (decoded(check.Fail(n + 1)) for n in range(check.NbFails()))
        if checks.Number() > 0 and not all(each.endswith(HARMLESS) for each in messages):
            yield checks.Number()
        checks.Next()


def _is_shape(entity: Any) -> bool:
    return any(entity.IsKind(kind) for kind in SHAPE_RECORDS)
