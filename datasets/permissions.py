"""The Python mirror of this app's policies."""

from collections.abc import Callable
from typing import Any

from django.db.models import OuterRef, Q

from accounts.actor import Actor
from accounts.mirror import Action, Rules, allowed, exists, mirrors, visible, where_holds
from datasets.models import (
    Blob,
    CanonicalLabels,
    LabelClass,
    LabelImport,
    LabelSet,
    Part,
    PartTag,
    Pin,
    Project,
    Snapshot,
    SnapshotItem,
    StandIn,
    TagDefinition,
)
from datasets.models.label_sets import CLASS_READERS

# Later apps add the ways in which they let more people update a part.
PART_EDITORS: list[Callable[[Actor, Part], bool]] = []


def beyond(actor: Actor, permission: str, broader: str) -> Q:
    """Workspaces where `permission` matters, because the actor lacks the broader one there.

    For most people that is none, and the ORM then drops the whole branch from the query.
    """
    rest = set(actor.workspaces_with(permission)) - set(actor.workspaces_with(broader))
    return Q(workspace_id__in=rest)


def through_own_part(actor: Actor, **link: Any) -> Q:
    owned = Part.objects.filter(owner_id=actor.user_id, **link)
    return beyond(actor, "parts.own.read", "parts.team.read") & exists(owned)


@mirrors(LabelClass)
class LabelClassRules(Rules[Any]):
    create = update = "labels.team.update"

    def readable(self, actor: Actor) -> Q:
        return Q(
            workspace_id__in={w for name in CLASS_READERS for w in actor.workspaces_with(name)}
        )


@mirrors(LabelSet)
class LabelSetRules(LabelClassRules):
    delete = "labels.team.update"


@mirrors(TagDefinition)
class TagDefinitionRules(Rules[TagDefinition]):
    read = "labels.team.read"
    create = update = delete = "labels.team.update"


@mirrors(Project)
class ProjectRules(Rules[Project]):
    read = "projects.team.read"
    create = update = "projects.team.manage"
    delete = "projects.team.delete"


@mirrors(Blob)
class BlobRules(Rules[Blob]):
    create = "parts.own.create"

    def readable(self, actor: Actor) -> Q:
        frozen = exists(SnapshotItem.objects.filter(blob=OuterRef("pk")))
        return (
            where_holds(actor, "parts.team.read")
            | through_own_part(actor, blob=OuterRef("pk"))
            | (beyond(actor, "snapshots.team.read", "parts.team.read") & frozen)
        )


@mirrors(Part)
class PartRules(Rules[Part]):
    def readable(self, actor: Actor) -> Q:
        owned = Q(owner_id=actor.user_id) & beyond(actor, "parts.own.read", "parts.team.read")
        return where_holds(actor, "parts.team.read") | owned

    def needs(self, actor: Actor, action: Action, row: Part) -> str | None:
        if action == "create":
            return "parts.own.create" if actor.is_user(row.owner_id) else None
        own = f"parts.own.{action}"
        is_own = actor.is_user(row.owner_id) and actor.can(own, row.workspace_id)
        return own if is_own else f"parts.team.{action}"

    def allows(self, actor: Actor, action: Action, row: Part) -> bool:
        if super().allows(actor, action, row):
            return True
        return action == "update" and any(edits(actor, row) for edits in PART_EDITORS)


@mirrors(PartTag)
class PartTagRules(Rules[PartTag]):
    def readable(self, actor: Actor) -> Q:
        whole = actor.workspaces_with("parts.team.read")
        rest = Q(workspace_id__in=set(actor.workspace_ids) - set(whole))
        of_visible_part = exists(visible(actor, Part).filter(pk=OuterRef("part_id")))
        return Q(workspace_id__in=whole) | (rest & of_visible_part)

    def allows(self, actor: Actor, action: Action, row: PartTag) -> bool:
        return allowed(actor, "update", row.part)


@mirrors(CanonicalLabels)
class CanonicalRules(Rules[CanonicalLabels]):
    def readable(self, actor: Actor) -> Q:
        return where_holds(actor, "parts.team.read") | through_own_part(
            actor, pk=OuterRef("part_id")
        )


@mirrors(LabelImport)
class LabelImportRules(Rules[LabelImport]):
    read = "annotations.team.read"
    create = delete = "annotations.team.review"


@mirrors(StandIn)
class StandInRules(Rules[StandIn]):
    read = "parts.team.read"


@mirrors(Snapshot)
class SnapshotRules(Rules[Snapshot]):
    read = "snapshots.team.read"
    create = "snapshots.team.create"

    def needs(self, actor: Actor, action: Action, row: Snapshot) -> str | None:
        sealing = action == "update" and not row.digest
        return self.create if action == "create" or sealing else None


@mirrors(SnapshotItem)
class SnapshotItemRules(Rules[SnapshotItem]):
    read = "snapshots.team.read"

    def needs(self, actor: Actor, action: Action, row: SnapshotItem) -> str | None:
        return "snapshots.team.create" if action == "create" and not row.snapshot.digest else None


@mirrors(Pin)
class PinRules(Rules[Pin]):
    read = "snapshots.team.read"
    create = update = delete = "snapshots.team.create"
