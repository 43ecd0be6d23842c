"""Finds the parts that an admin wants erased, deleted ones included, and orders the erasure."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import exists, require, visible
from accounts.errors import Conflict, Invalid
from accounts.models import AuditEvent
from accounts.plumbing.extensions import ExtensionPoint
from datasets.catalogue.filters import NOT_IN_SNAPSHOTS, filter_items, filter_parts, parts_of
from datasets.models import Erasure, Part, PartEvent, Project, Snapshot, SnapshotItem
from datasets.names import spellings
from datasets.vocabulary.labels import Classes

# Each entry names the models that were trained on any of these parts of a workspace.
MODELS_TRAINED_ON = ExtensionPoint[Callable[[UUID, Collection[UUID]], list[dict[str, str]]]]()


@dataclass(frozen=True)
class Chosen:
    id: UUID
    part_id: str
    project: str
    workspace_id: UUID
    # It is gone from its project, but a snapshot or the audit log still has it.
    is_deleted: bool = False


@dataclass
class Preview:
    parts: list[Chosen]
    # The names that were asked for and match nothing.
    missing: list[str]
    snapshots: list[dict[str, str]] = field(default_factory=list)
    models: list[dict[str, str]] = field(default_factory=list)

    @property
    def count(self) -> int:
        return len(self.parts)

    def ids_by_workspace(self) -> dict[UUID, list[UUID]]:
        found: dict[UUID, list[UUID]] = {}
        for part in self.parts:
            found.setdefault(part.workspace_id, []).append(part.id)
        return found


def preview(
    *,
    actor: Actor,
    projects: Sequence[Project],
    part_ids: Sequence[str] | None = None,
    filters: Mapping[str, Any] | None = None,
    every: bool = False,
) -> Preview:
    """What `start` would erase. A part must have one of `part_ids`, and pass the filters."""
    filters = {
        name: value for name, value in (filters or {}).items() if value != [] or name == "part_id"
    }
    if part_ids is None and not filters and not every:
        raise Invalid("Say which parts to erase, by their ids or by a filter.")
    for project in projects:
        require(actor, "create", Erasure(workspace_id=project.workspace_id, author=actor.user))
    if part_ids is not None:
        filters["part_id"] = [each for name in part_ids for each in spellings(name)]
    found: dict[UUID, Chosen] = {}
    for project in projects:
        for source in (_live, _frozen, _logged):
            for pk, name in source(actor, project, filters):
                is_deleted = source is not _live
                found.setdefault(
                    pk, Chosen(pk, name, project.slug, project.workspace_id, is_deleted)
                )
    names = {part.part_id for part in found.values()}
    missing = [name for name in part_ids or [] if names.isdisjoint(spellings(name))]
    result = Preview(sorted(found.values(), key=lambda part: (part.project, part.part_id)), missing)
    for workspace_id, ids in result.ids_by_workspace().items():
        holding = snapshots_with(workspace_id, ids) & visible(actor, Snapshot)
        result.snapshots += [{"project": s.project.slug, "name": s.name} for s in holding]
        result.models += models_trained_on(workspace_id, ids)
    return result


@transaction.atomic
def start(
    *, actor: Actor, expect: int | None = None, **choice: Any
) -> tuple[Preview, list[Erasure]]:
    """Orders one erasure for each workspace with a chosen part. `choice` is as for `preview`."""
    chosen = preview(actor=actor, **choice)
    if expect not in {None, chosen.count}:
        raise Conflict(
            f"The selection changed from {expect:,} parts to {chosen.count:,}. Nothing was erased."
        )
    erasures = []
    for workspace_id, ids in chosen.ids_by_workspace().items():
        erasure = Erasure(workspace_id=workspace_id, author=actor.person, part_ids=ids)
        erasure.save(force_insert=True)
        audit.record(actor, "erasure.started", erasure, parts=len(ids))
        erasures.append(erasure)
    return chosen, erasures


def snapshots_with(workspace_id: UUID, ids: Collection[UUID]) -> QuerySet[Snapshot]:
    items = SnapshotItem.objects.filter(workspace_id=workspace_id, origin_id__in=ids)
    found = Snapshot.objects.filter(pk__in=items.values("snapshot_id"))
    return found.select_related("project").order_by("id")


def models_trained_on(workspace_id: UUID, ids: Collection[UUID]) -> list[dict[str, str]]:
    return [model for find in MODELS_TRAINED_ON for model in find(workspace_id, ids)]


def _live(actor: Actor, project: Project, filters: Mapping[str, Any]) -> list[tuple[UUID, str]]:
    return list(filter_parts(parts_of(actor, project), filters, actor).values_list("id", "name"))


def _frozen(actor: Actor, project: Project, filters: Mapping[str, Any]) -> list[tuple[UUID, str]]:
    """The deleted parts that passed the filters when a snapshot froze them."""
    if filters.keys() & NOT_IN_SNAPSHOTS:
        return []
    deleted = visible(actor, SnapshotItem).filter(_is_deleted("origin_id"))
    found: list[tuple[UUID, str]] = []
    for snapshot in visible(actor, Snapshot).filter(project=project):
        classes = Classes(snapshot.label_set["classes"])
        try:
            items = filter_items(deleted.filter(snapshot=snapshot), filters, classes)
        except Invalid:
            continue  # A filter names a class that this snapshot doesn't have.
        found += items.values_list("origin_id", "name")
    return found


def _logged(actor: Actor, project: Project, filters: Mapping[str, Any]) -> list[tuple[Any, str]]:
    """Deleted parts whose name is left only in the audit log. They can be chosen only by name."""
    if filters.keys() != {"part_id"}:
        return []
    history = PartEvent.objects.filter(part_id=OuterRef("target_id"), project_id=project.pk)
    rows = visible(actor, AuditEvent).filter(
        _is_deleted("target_id"),
        Exists(history),
        action="part.deleted",
        target_name__in=filters["part_id"],
    )
    return list(rows.values_list("target_id", "target_name"))


def _is_deleted(column: str) -> Q:
    return ~exists(Part.objects.filter(pk=OuterRef(column)))
