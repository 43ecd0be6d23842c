"""The layouts of public data sets. `docs/formats.md` in the Partkeep repository describes them."""

from enum import StrEnum


class Format(StrEnum):
    MFCAD = "mfcad"
    MFCAD_PLUS = "mfcad++"
    MFINSTSEG = "mfinstseg"
    MFTRCAD = "mftrcad"
    FUSION360 = "fusion360"
    JSONL = "jsonl"
    COLOURED_STEP = "coloured-step"


CLASS_LIST, SPLIT_FILE, LINES = "segment_names.json", "train_test.json", "parts.jsonl"

_MACHINING = """
    chamfer through_hole triangular_passage rectangular_passage 6sides_passage
    triangular_through_slot rectangular_through_slot circular_through_slot
    rectangular_through_step 2sides_through_step slanted_through_step Oring blind_hole
    triangular_pocket rectangular_pocket 6sides_pocket circular_end_pocket
    rectangular_blind_slot v_circular_end_blind_slot h_circular_end_blind_slot
    triangular_blind_step circular_blind_step rectangular_blind_step round stock
""".split()
# MFTRCAD has these classes in place of `stock`.
STOCK_SURFACES = ["plane", "cylinder", "cone"]

# Each data set's classes, by id.
CLASSES = {
    Format.MFCAD: """
        chamfer triangular_passage rectangular_passage 6sides_passage triangular_through_slot
        rectangular_through_slot rectangular_through_step 2sides_through_step slanted_through_step
        triangular_pocket rectangular_pocket 6sides_pocket rectangular_blind_slot
        triangular_blind_step rectangular_blind_step stock
    """.split(),
    Format.MFCAD_PLUS: _MACHINING,
    Format.MFINSTSEG: _MACHINING,
    Format.MFTRCAD: [*_MACHINING[:-1], *STOCK_SURFACES],
    Format.FUSION360: """
        ExtrudeSide ExtrudeEnd CutSide CutEnd Fillet Chamfer RevolveSide RevolveEnd
    """.split(),
    Format.JSONL: [],
    Format.COLOURED_STEP: [],
}
