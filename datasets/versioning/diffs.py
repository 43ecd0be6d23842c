"""What changed between two snapshots."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.db.models import Exists, OuterRef, Q, QuerySet, Value
from django.db.models.functions import Coalesce

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from datasets.models import Snapshot, SnapshotItem

COMPARED = {"file": "blob_hash", "labels": "labels", "instances": "instances", "split": "split"}


@dataclass(frozen=True)
class Change:
    part_id: str
    change: str
    differences: list[str]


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
    )
    return items.filter(
        (Q(snapshot=new) & ~Exists(twin.filter(snapshot=old)))
        | (Q(snapshot=old) & ~Exists(namesake.filter(snapshot=new)))
    )


def explain(actor: Actor, old: Snapshot, items: Sequence[SnapshotItem]) -> list[Change]:
    """Say what is different about some of the items that `differing` found."""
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
            changes.append(Change(item.name, "changed", fields))
    return changes
