"""What changed between two snapshots."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.db.models import Exists, OuterRef, Q, QuerySet, Value
from django.db.models.functions import Coalesce

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from datasets.models import Snapshot, SnapshotItem
from datasets.vocabulary.labels import Classes

COMPARED = {
    "file": "blob_hash",
    "labels": "labels",
    "instances": "instances",
    "fields": "field_values",
    "split": "split",
}
# The difference of a part whose labels use a class that has another name in the new snapshot.
CLASS_NAMES = "class_names"
CLASS_CHANGES = ["added", "removed", "renamed", "merged", "retired", "restored"]


@dataclass(frozen=True)
class Change:
    part_id: str
    change: str
    differences: list[str]


@dataclass(frozen=True)
class ClassChange:
    number: int
    change: str
    name: str
    old_name: str | None = None
    into: str | None = None


def class_changes(old: Snapshot, new: Snapshot) -> list[ClassChange]:
    """How the classes differ. A class that was renamed and then retired is listed twice."""
    before, after = (Classes(each.label_set["classes"]) for each in (old, new))
    were_retired, are_retired = (each.unusable.union(each.merged) for each in (before, after))
    changes = []
    for number, name in sorted((before.names | after.names).items()):
        if number not in after.names:
            changes.append(ClassChange(number, "removed", name))
            continue
        if number not in before.names:
            changes.append(ClassChange(number, "added", name))
        elif before.names[number] != name:
            changes.append(ClassChange(number, "renamed", name, old_name=before.names[number]))
        target = after.merged.get(number)
        if target is not None and target != before.merged.get(number):
            changes.append(ClassChange(number, "merged", name, into=after.names[target]))
        elif (number in are_retired) != (number in were_retired):
            change = "retired" if number in are_retired else "restored"
            changes.append(ClassChange(number, change, name))
    return changes


def renamed_classes(old: Snapshot, new: Snapshot) -> list[int]:
    return [each.number for each in class_changes(old, new) if each.change == "renamed"]


def differing(actor: Actor, old: Snapshot, new: Snapshot) -> QuerySet[SnapshotItem]:
    """The added or changed items of `new`, and the items of `old` that `new` lacks."""
    field = SnapshotItem._meta.get_field("labels")
    items = visible(actor, SnapshotItem).alias(known=Coalesce("labels", Value([], field)))
    namesake = SnapshotItem.objects.filter(name=OuterRef("name"))
    twin = namesake.alias(known=Coalesce("labels", Value([], field))).filter(
        blob_hash=OuterRef("blob_hash"),
        split=OuterRef("split"),
        known=OuterRef("known"),
        instances=OuterRef("instances"),
        field_values=OuterRef("field_values"),
    )
    is_different = ~Q(Exists(twin.filter(snapshot=old)))
    if renamed := renamed_classes(old, new):
        is_different |= Q(labels__overlap=renamed)
    return items.filter(
        (Q(snapshot=new) & is_different)
        | (Q(snapshot=old) & ~Exists(namesake.filter(snapshot=new)))
    )


def explain(
    actor: Actor, old: Snapshot, items: Sequence[SnapshotItem], new: Snapshot | None = None
) -> list[Change]:
    """Say what is different about some of the items that `differing` found.

    Without `new`, renamed classes are left out.
    """
    renamed = set(renamed_classes(old, new) if new else ())
    earlier = visible(actor, SnapshotItem).filter(snapshot=old, name__in=[i.name for i in items])
    before = {item.name: item for item in earlier}
    changes = []
    for item in items:
        if item.snapshot_id == old.pk:
            changes.append(Change(item.name, "removed", []))
        elif (was := before.get(item.name)) is None:
            changes.append(Change(item.name, "added", []))
        else:
            fields = [
                name for name, at in COMPARED.items() if getattr(was, at) != getattr(item, at)
            ]
            if not renamed.isdisjoint(item.labels or ()):
                fields.append(CLASS_NAMES)
            changes.append(Change(item.name, "changed", fields))
    return changes
