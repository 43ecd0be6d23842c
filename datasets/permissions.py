"""The Python mirror of this app's policies."""

from collections.abc import Callable
from typing import Any

from django.db.models import OuterRef, Q

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import Action, Rules, allowed, exists, mirrors, visible, where_holds
from accounts.plumbing.extensions import ExtensionPoint
from datasets.models import (
    Blob,
    BulkChange,
    CanonicalLabels,
    LabelClass,
    LabelImport,
    LabelSet,
    LeftOutPart,
    Part,
    PartEvent,
    PartTag,
    Pin,
    Project,
    Snapshot,
    SnapshotItem,
    StandIn,
    TagDefinition,
)
from datasets.models.bulk_changes import CHANGING_PARTS
from datasets.models.label_sets import CLASS_READERS

# Checks, added by other apps, that let more people update a part, such as through a share.
PART_EDITORS = ExtensionPoint[Callable[[Actor, Part], bool]]()


def where_only_narrower(actor: Actor, permission: str, broader: str) -> Q:
    """Matches rows in workspaces where the actor has `permission` but not `broader`.

    Most people have no such workspace, and the ORM then drops the whole branch from the query.
    """
    rest = set(actor.workspaces_with(permission)) - set(actor.workspaces_with(broader))
    return Q(workspace_id__in=rest)


def through_own_part(actor: Actor, **link: Any) -> Q:
    owned = Part.objects.filter(owner_id=actor.user_id, **link)
    return where_only_narrower(actor, perms.PARTS_OWN_READ, perms.PARTS_TEAM_READ) & exists(owned)


@mirrors(LabelClass)
class LabelClassRules(Rules[Any]):
    create = update = perms.LABELS_TEAM_UPDATE

    def readable(self, actor: Actor) -> Q:
        return Q(
            workspace_id__in={w for name in CLASS_READERS for w in actor.workspaces_with(name)}
        )


@mirrors(LabelSet)
class LabelSetRules(LabelClassRules):
    delete = perms.LABELS_TEAM_UPDATE


@mirrors(TagDefinition)
class TagDefinitionRules(Rules[TagDefinition]):
    read = perms.LABELS_TEAM_READ
    create = update = delete = perms.LABELS_TEAM_UPDATE


@mirrors(Project)
class ProjectRules(Rules[Project]):
    read = perms.PROJECTS_TEAM_READ
    create = update = perms.PROJECTS_TEAM_MANAGE
    delete = perms.PROJECTS_TEAM_DELETE


@mirrors(Blob)
class BlobRules(Rules[Blob]):
    create = perms.PARTS_OWN_CREATE

    def readable(self, actor: Actor) -> Q:
        frozen = exists(SnapshotItem.objects.filter(blob=OuterRef("pk")))
        return (
            where_holds(actor, perms.PARTS_TEAM_READ)
            | through_own_part(actor, blob=OuterRef("pk"))
            | (
                where_only_narrower(actor, perms.SNAPSHOTS_TEAM_READ, perms.PARTS_TEAM_READ)
                & frozen
            )
        )


@mirrors(Part)
class PartRules(Rules[Part]):
    def readable(self, actor: Actor) -> Q:
        owned = Q(owner_id=actor.user_id) & where_only_narrower(
            actor, perms.PARTS_OWN_READ, perms.PARTS_TEAM_READ
        )
        return where_holds(actor, perms.PARTS_TEAM_READ) | owned

    def needs(self, actor: Actor, action: Action, row: Part) -> str | None:
        if action == "create":
            return perms.PARTS_OWN_CREATE if actor.is_user(row.owner_id) else None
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
        whole = actor.workspaces_with(perms.PARTS_TEAM_READ)
        rest = Q(workspace_id__in=set(actor.workspace_ids) - set(whole))
        of_visible_part = exists(visible(actor, Part).filter(pk=OuterRef("part_id")))
        return Q(workspace_id__in=whole) | (rest & of_visible_part)

    def allows(self, actor: Actor, action: Action, row: PartTag) -> bool:
        return allowed(actor, "update", row.part)


@mirrors(CanonicalLabels)
class CanonicalRules(Rules[CanonicalLabels]):
    def readable(self, actor: Actor) -> Q:
        return where_holds(actor, perms.PARTS_TEAM_READ) | through_own_part(
            actor, pk=OuterRef("part_id")
        )


@mirrors(LabelImport)
class LabelImportRules(Rules[LabelImport]):
    read = perms.ANNOTATIONS_TEAM_READ
    create = delete = perms.ANNOTATIONS_TEAM_REVIEW


@mirrors(PartEvent)
class PartEventRules(Rules[PartEvent]):
    read = perms.ANNOTATIONS_TEAM_READ


@mirrors(StandIn)
class StandInRules(Rules[StandIn]):
    read = perms.PARTS_TEAM_READ


def _is_own_change(actor: Actor, change: BulkChange) -> bool:
    return (
        actor.is_user(change.author_id)
        and actor.can(perms.PARTS_TEAM_READ, change.workspace_id)
        and any(actor.can(name, change.workspace_id) for name in CHANGING_PARTS)
    )


@mirrors(BulkChange)
class BulkChangeRules(Rules[BulkChange]):
    read = perms.PARTS_TEAM_READ
    create = perms.PARTS_OWN_UPDATE
    update = perms.WORKSPACES_TEAM_MANAGE
    secret_fields = ("part_ids",)

    def allows(self, actor: Actor, action: Action, row: BulkChange) -> bool:
        if action == "create":
            return _is_own_change(actor, row) and row.scopes == ",".join(actor.scopes)
        may_stop = _is_own_change(actor, row) or super().allows(actor, action, row)
        return action == "update" and row.is_running and may_stop


@mirrors(LeftOutPart)
class LeftOutPartRules(Rules[LeftOutPart]):
    read = perms.PARTS_TEAM_READ

    def allows(self, actor: Actor, action: Action, row: LeftOutPart) -> bool:
        return action == "create" and _is_own_change(actor, row.change)


@mirrors(Snapshot)
class SnapshotRules(Rules[Snapshot]):
    read = perms.SNAPSHOTS_TEAM_READ
    create = perms.SNAPSHOTS_TEAM_CREATE

    def needs(self, actor: Actor, action: Action, row: Snapshot) -> str | None:
        sealing = action == "update" and not row.digest
        return self.create if action == "create" or sealing else None


@mirrors(SnapshotItem)
class SnapshotItemRules(Rules[SnapshotItem]):
    read = perms.SNAPSHOTS_TEAM_READ

    def needs(self, actor: Actor, action: Action, row: SnapshotItem) -> str | None:
        return (
            perms.SNAPSHOTS_TEAM_CREATE if action == "create" and not row.snapshot.digest else None
        )


@mirrors(Pin)
class PinRules(Rules[Pin]):
    read = perms.SNAPSHOTS_TEAM_READ
    create = update = delete = perms.SNAPSHOTS_TEAM_CREATE
