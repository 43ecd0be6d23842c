"""Creates and edits label sets.

A workspace gets its own editable copy of a built-in set on first use.
"""

from collections.abc import Mapping, Sequence
from typing import Any
from uuid import UUID

from django.db import transaction

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import find, require, visible
from accounts.errors import Conflict, Invalid
from accounts.models import Workspace
from accounts.plumbing import locks
from accounts.plumbing.validation import insert, validate
from datasets.models import LabelClass, LabelSet
from datasets.models.label_sets import EDITABLE, FeatureKind
from datasets.vocabulary.labels import Classes

MOST_CLASSES = 500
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
# MFTRCAD has the classes of MFCAD++, but tells the faces of the stock apart by their surface.
BUILT_IN["mftrcad"] = [*BUILT_IN["mfcad++"][:-1], "plane", "cylinder", "cone"]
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
BUILT_IN_FEATURES["mftrcad"] = BUILT_IN_FEATURES["mfcad++"]

# Okabe and Ito's colours, then Paul Tol's muted, light and vibrant ones. All were chosen with
# colour blindness in mind, but no palette separates this many, so pages also name each class.
COLOURS = """
    #e69f00 #56b4e9 #009e73 #f0e442 #0072b2 #d55e00 #cc79a7 #332288 #44aa99 #882255 #999933 #aa4499
    #117733 #ddcc77 #cc6677 #88ccee #ee8866 #bbcc33 #ffaabb #77aadd #ee3377 #44bb99 #cc3311 #663333
""".split()
STOCK_COLOUR = "#9aa4b2"


def colour_for(number: int, name: str) -> str:
    return STOCK_COLOUR if name in {"stock", "other"} else COLOURS[number % len(COLOURS)]


def hold_names(workspace_id: UUID) -> None:
    """Locks the names of a workspace's label sets, before one is looked for and then created."""
    locks.hold(f"label sets {workspace_id}")


def hold_classes(label_set_id: UUID, *, shared: bool = False) -> None:
    """Locks a label set's classes. `current_classes`, in `sql/classes.sql`, waits for this lock."""
    locks.hold(f"classes {label_set_id}", shared=shared)


@transaction.atomic
def find_or_copy(*, actor: Actor, workspace: Workspace, name: str) -> LabelSet:
    hold_names(workspace.pk)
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
    classes = Classes.of(label_set.pk)
    kinds = {each["feature"] for each in classes.all if each["number"] not in classes.unusable}
    return bool(kinds - {"", FeatureKind.OTHER})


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
    require(actor, "update", label_set)
    hold_classes(label_set.pk)
    numbers = list(label_set.classes.values_list("number", flat=True))
    if len(numbers) >= MOST_CLASSES:
        raise Invalid(f"A label set has at most {MOST_CLASSES} classes.")
    row = _new_class(label_set, max(numbers, default=-1) + 1, name, description, feature)
    insert(row, taken=f"The label set already has a class {name}.")
    audit.record(actor, "label_set.extended", label_set, name=name)
    return row


def require_class_name(name: str) -> None:
    try:
        validate(LabelClass(name=name), only=["name"])
    except Invalid as refusal:
        raise Invalid(f"{name[:80]!r} can't be a class's {refusal.message}") from refusal


@transaction.atomic
def edit_class(*, actor: Actor, label_class: LabelClass, **changes: Any) -> LabelClass:
    """Renames, describes, recolours or retires a class, and returns it as it now is.

    Offering a merged class again ends the merge, but does not change any labels back.
    """
    require(actor, "update", label_class)
    if unknown := changes.keys() - set(EDITABLE):
        raise Invalid(f"A class's {unknown.pop()} can't be changed.")
    hold_classes(label_class.label_set_id)
    row = find(actor, LabelClass, pk=label_class.pk)
    if changes.get("retired") is False:
        changes["merged_into"] = None
    new = {name: value for name, value in changes.items() if getattr(row, name) != value}
    if not new:
        return row
    old = {name: getattr(row, name) for name in new}
    vars(row).update(new)
    validate(row, only=new)
    if "name" in new and row.label_set.classes.filter(name=row.name).exists():
        raise Conflict(f"The label set already has a class {row.name}. Merge the two instead.")
    row.save(update_fields=new)
    audit.record(actor, "labelclass.edited", row, old=old, new=new)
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
