"""Creates label sets. A workspace gets its own editable copy of a built-in set on first use."""

from collections.abc import Sequence

from django.db import transaction

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require, visible
from accounts.errors import Invalid
from accounts.models import Workspace
from accounts.plumbing.validation import insert
from datasets.models import LabelClass, LabelSet

# Each list is in the order of that public data set's class ids.
BUILT_IN = {
    "mfcad": """
        chamfer triangular_passage rectangular_passage 6sides_passage triangular_through_slot
        rectangular_through_slot rectangular_through_step 2sides_through_step slanted_through_step
        triangular_pocket rectangular_pocket 6sides_pocket rectangular_blind_slot
        triangular_blind_step rectangular_blind_step stock
    """.split(),
    "mfcad++": """
        chamfer through_hole triangular_passage rectangular_passage 6sides_passage
        triangular_through_slot rectangular_through_slot circular_through_slot
        rectangular_through_step 2sides_through_step slanted_through_step Oring blind_hole
        triangular_pocket rectangular_pocket 6sides_pocket circular_end_pocket
        rectangular_blind_slot v_circular_end_blind_slot h_circular_end_blind_slot
        triangular_blind_step circular_blind_step rectangular_blind_step round stock
    """.split(),
    "fusion360": """
        ExtrudeSide ExtrudeEnd CutSide CutEnd Fillet Chamfer RevolveSide RevolveEnd
    """.split(),
}

# Okabe and Ito's colours, then Paul Tol's muted, light and vibrant ones. All were chosen with
# colour blindness in mind, but no palette separates this many, so pages also name each class.
COLOURS = """
    #e69f00 #56b4e9 #009e73 #f0e442 #0072b2 #d55e00 #cc79a7 #332288 #44aa99 #882255 #999933 #aa4499
    #117733 #ddcc77 #cc6677 #88ccee #ee8866 #bbcc33 #ffaabb #77aadd #ee3377 #44bb99 #cc3311 #663333
""".split()
STOCK_COLOUR = "#9aa4b2"


def colour_for(number: int, name: str) -> str:
    return STOCK_COLOUR if name == "stock" else COLOURS[number % len(COLOURS)]


def find_or_copy(*, actor: Actor, workspace: Workspace, name: str) -> LabelSet:
    own = visible(actor, LabelSet).filter(workspace=workspace)
    if found := own.filter(name=name).first():
        return found
    if name not in BUILT_IN:
        known = sorted({*BUILT_IN, *own.values_list("name", flat=True)})
        raise Invalid(f"There is no label set {name!r}. The label sets are: {', '.join(known)}.")
    return create_label_set(actor=actor, workspace=workspace, name=name, classes=BUILT_IN[name])


@transaction.atomic
def create_label_set(
    *, actor: Actor, workspace: Workspace, name: str, classes: Sequence[str]
) -> LabelSet:
    label_set = LabelSet(workspace=workspace, name=name)
    require(actor, "create", label_set)
    insert(label_set, taken=f"A label set {name} already exists.")
    for number, class_name in enumerate(classes):
        row = _new_class(label_set, number, class_name)
        insert(row, taken=f"The class {class_name} is listed twice.")
    audit.record(actor, "label_set.created", label_set, classes=list(classes))
    return label_set


@transaction.atomic
def add_class(*, actor: Actor, label_set: LabelSet, name: str, description: str = "") -> LabelClass:
    number = max(label_set.classes.values_list("number", flat=True), default=-1) + 1
    row = _new_class(label_set, number, name, description)
    require(actor, "create", row)
    insert(row, taken=f"The label set already has a class {name}.")
    audit.record(actor, "label_set.extended", label_set, name=name)
    return row


def _new_class(label_set: LabelSet, number: int, name: str, description: str = "") -> LabelClass:
    return LabelClass(
        workspace_id=label_set.workspace_id,
        label_set=label_set,
        number=number,
        name=name,
        colour=colour_for(number, name),
        description=description,
    )
