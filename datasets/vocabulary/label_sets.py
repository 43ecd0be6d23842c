"""Creates label sets. A workspace gets its own editable copy of a built-in set on first use."""

from collections.abc import Mapping, Sequence

from django.db import transaction

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require, visible
from accounts.errors import Invalid
from accounts.models import Workspace
from accounts.plumbing.validation import insert
from datasets.models import LabelClass, LabelSet
from datasets.models.label_sets import FeatureKind

MACHINING = "machining"
# In the order in which they are offered. A public data set's classes are in the order of its ids.
BUILT_IN = {
    MACHINING: "through_hole blind_hole fillet chamfer boss pocket other".split(),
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
# The feature kind of each built-in class that has one. MFCAD++ tells pockets apart by outline, and
# its `stock` leaves out the slots and steps that rules don't find, so those classes have none.
BUILT_IN_FEATURES = {
    MACHINING: {name: name for name in BUILT_IN[MACHINING]},
    "mfcad++": {
        "through_hole": "through_hole",
        "blind_hole": "blind_hole",
        "round": "fillet",
        "chamfer": "chamfer",
    },
}

# Okabe and Ito's colours, then Paul Tol's muted, light and vibrant ones. All were chosen with
# colour blindness in mind, but no palette separates this many, so pages also name each class.
COLOURS = """
    #e69f00 #56b4e9 #009e73 #f0e442 #0072b2 #d55e00 #cc79a7 #332288 #44aa99 #882255 #999933 #aa4499
    #117733 #ddcc77 #cc6677 #88ccee #ee8866 #bbcc33 #ffaabb #77aadd #ee3377 #44bb99 #cc3311 #663333
""".split()
STOCK_COLOUR = "#9aa4b2"


def colour_for(number: int, name: str) -> str:
    return STOCK_COLOUR if name in {"stock", "other"} else COLOURS[number % len(COLOURS)]


def find_or_copy(*, actor: Actor, workspace: Workspace, name: str) -> LabelSet:
    own = visible(actor, LabelSet).filter(workspace=workspace)
    if found := own.filter(name=name).first():
        return found
    if name not in BUILT_IN:
        known = sorted({*BUILT_IN, *own.values_list("name", flat=True)})
        raise Invalid(f"There is no label set {name!r}. The label sets are: {', '.join(known)}.")
    return create_label_set(
        actor=actor,
        workspace=workspace,
        name=name,
        classes=BUILT_IN[name],
        features=BUILT_IN_FEATURES.get(name),
    )


def names_features(label_set: LabelSet) -> bool:
    """Whether a class that is still offered stands for a kind of feature that rules find."""
    offered = label_set.classes.filter(retired=False)
    return offered.exclude(feature__in=["", FeatureKind.OTHER]).exists()


@transaction.atomic
def create_label_set(
    *,
    actor: Actor,
    workspace: Workspace,
    name: str,
    classes: Sequence[str],
    features: Mapping[str, str] | None = None,
) -> LabelSet:
    """`features` gives feature kinds by class name."""
    features = features or {}
    label_set = LabelSet(workspace=workspace, name=name)
    require(actor, "create", label_set)
    if unknown := sorted(features.keys() - set(classes)):
        raise Invalid(f"{unknown[0][:80]!r} has a feature kind, but is not among the classes.")
    insert(label_set, taken=f"A label set {name} already exists.")
    for number, class_name in enumerate(classes):
        row = _new_class(label_set, number, class_name, feature=features.get(class_name, ""))
        insert(row, taken=f"The class {class_name} is listed twice.")
    audit.record(actor, "label_set.created", label_set, classes=list(classes))
    return label_set


@transaction.atomic
def add_class(
    *, actor: Actor, label_set: LabelSet, name: str, description: str = "", feature: str = ""
) -> LabelClass:
    number = max(label_set.classes.values_list("number", flat=True), default=-1) + 1
    row = _new_class(label_set, number, name, description, feature)
    require(actor, "create", row)
    insert(row, taken=f"The label set already has a class {name}.")
    audit.record(actor, "label_set.extended", label_set, name=name)
    return row


def _new_class(
    label_set: LabelSet, number: int, name: str, description: str = "", feature: str = ""
) -> LabelClass:
    return LabelClass(
        workspace_id=label_set.workspace_id,
        label_set=label_set,
        number=number,
        name=name,
        colour=colour_for(number, name),
        description=description,
        feature=feature,
    )
