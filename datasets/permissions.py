"""The Python mirror of this app's policies."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any, ClassVar

from django.db.models import OuterRef, Q
from django.db.models.expressions import RawSQL

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import (
    NOTHING,
    Action,
    M,
    Rules,
    allowed,
    exists,
    mirrors,
    opens,
    visible,
    where_holds,
)
from accounts.models import User, Workspace
from accounts.plumbing.extensions import ExtensionPoint
from datasets.access import masking, places
from datasets.models import (
    ArrayFile,
    Blob,
    BulkChange,
    CanonicalLabels,
    ClassExample,
    Erasure,
    LabelClass,
    LabelImport,
    LabelSet,
    LeftOutPart,
    Part,
    PartEvent,
    PartTag,
    PendingPush,
    Pin,
    Project,
    Snapshot,
    SnapshotItem,
    StandIn,
    TagDefinition,
    erasures,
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


class InProject(Rules[M]):
    """Rules for a row that belongs to a project, where a limited role counts too."""

    project_path: ClassVar[str] = "project_id"

    def where(self, actor: Actor, permission: str) -> Q:
        return places.where_holds_in(actor, permission, places.by_column(self.project_path))

    def holds(self, actor: Actor, permission: str, row: Any) -> bool:
        if actor.can(permission, row.workspace_id):
            return True
        project_of = attrgetter(self.project_path.replace("__", "."))
        return bool(actor.limited_roles_with(permission)) and actor.can(
            permission, row.workspace_id, project_of(row)
        )


class OfPart(Rules[M]):
    """Rules for a row that belongs to a part, and so to the part's project."""

    def where(self, actor: Actor, permission: str) -> Q:
        return places.where_holds_in(actor, permission, places.by_part)

    def holds(self, actor: Actor, permission: str, row: Any) -> bool:
        return places.holds_for_part(actor, permission, row.workspace_id, row.part_id)


def _owned(actor: Actor) -> Q:
    """A filter on parts."""
    may_read = places.where_has_but_lacks(
        actor, perms.PARTS_OWN_READ, perms.PARTS_TEAM_READ, places.by_column()
    )
    return Q(owner_id=actor.user_id) & may_read & masking.unmasked(actor)


def through_own_part(actor: Actor, **link: Any) -> Q:
    may_read = places.where_has_but_lacks(
        actor, perms.PARTS_OWN_READ, perms.PARTS_TEAM_READ, places.by_workspace
    )
    return may_read & exists(Part.objects.filter(_owned(actor), **link))


@opens(Workspace)
def _of_a_listed_project(actor: Actor) -> Q:
    listed = [
        *places.listed_projects(actor, perms.PROJECTS_TEAM_READ),
        *places.listed_projects(actor, perms.PARTS_OWN_READ),
    ]
    within = Q(pk__in=actor.own_workspace_ids)
    return within & Q(pk__in=places.workspaces_of(listed)) if listed else NOTHING


@opens(User)
def _in_a_listed_project(actor: Actor) -> Q:
    listed = places.listed_projects(actor, perms.ANNOTATIONS_TEAM_READ)
    colleagues = RawSQL("SELECT user_id FROM project_people(%s::uuid[])", [listed])
    return Q(pk__in=colleagues) if listed else NOTHING


@mirrors(LabelClass)
class LabelClassRules(Rules[Any]):
    create = update = perms.LABELS_TEAM_UPDATE

    def readable(self, actor: Actor) -> Q:
        whole = {w for name in CLASS_READERS for w in actor.workspaces_with(name)}
        limited = (places.where_limited(actor, name, places.by_workspace) for name in CLASS_READERS)
        return Q(Q(workspace_id__in=whole), *limited, _connector=Q.OR)


@mirrors(LabelSet)
class LabelSetRules(LabelClassRules):
    delete = perms.LABELS_TEAM_UPDATE


@mirrors(TagDefinition)
class TagDefinitionRules(Rules[TagDefinition]):
    read = perms.LABELS_TEAM_READ
    create = update = delete = perms.LABELS_TEAM_UPDATE

    def readable(self, actor: Actor) -> Q:
        shown = (
            ~Q(workspace_id=project.workspace_id) | Q(key__in=project.shown_keys)
            for project in masking.projects(actor).values()
        )
        return Q(places.where_holds_in(actor, self.read, places.by_workspace), *shown)


@mirrors(Project)
class ProjectRules(InProject[Project]):
    project_path = "id"
    read = perms.PROJECTS_TEAM_READ
    create = update = perms.PROJECTS_TEAM_MANAGE
    delete = perms.PROJECTS_TEAM_DELETE


def _of_pullable_file(actor: Actor, column: str) -> Q:
    """The file in `column` is in a project, or a snapshot, whose parts the actor may all read."""

    def by(function: str) -> places.InProjects:
        return lambda projects: places.sql_test(function, column, places.id_array(projects))

    frozen = exists(SnapshotItem.objects.filter(blob=OuterRef(column)))
    return (
        places.where_holds_in(actor, perms.PARTS_TEAM_READ, by("file_is_in"))
        | places.where_limited(actor, perms.SNAPSHOTS_TEAM_READ, by("file_is_frozen_in"))
        | (where_only_narrower(actor, perms.SNAPSHOTS_TEAM_READ, perms.PARTS_TEAM_READ) & frozen)
    )


@mirrors(Blob)
class BlobRules(Rules[Blob]):
    reads_all = perms.PARTS_TEAM_READ
    create = perms.PARTS_OWN_CREATE

    def holds(self, actor: Actor, permission: str, row: Blob) -> bool:
        return places.holds_in_any_project(actor, permission, row.workspace_id)

    def readable(self, actor: Actor) -> Q:
        if actor.can(self.reads_all, None):
            return where_holds(actor, self.reads_all)
        return _of_pullable_file(actor, "pk") | through_own_part(actor, blob=OuterRef("pk"))


@mirrors(ArrayFile)
class ArrayFileRules(Rules[ArrayFile]):
    def readable(self, actor: Actor) -> Q:
        return _of_pullable_file(actor, "blob_id")


@mirrors(Part)
class PartRules(InProject[Part]):
    reads_all = perms.PARTS_TEAM_READ

    def readable(self, actor: Actor) -> Q:
        return self.where(actor, perms.PARTS_TEAM_READ) | _owned(actor)

    def substitute(self, actor: Actor, lookup: dict[str, Any]) -> Part | None:
        if "pk" not in lookup or not masking.projects(actor):
            return None
        return masking.seen(actor, [lookup["pk"]]).filter(**lookup).first()

    def needs(self, actor: Actor, action: Action, row: Part) -> str | None:
        if action == "create":
            return perms.PARTS_OWN_CREATE if actor.is_user(row.owner_id) else None
        own = f"parts.own.{action}"
        is_own = actor.is_user(row.owner_id) and self.holds(actor, own, row)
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
class CanonicalRules(OfPart[CanonicalLabels]):
    def readable(self, actor: Actor) -> Q:
        return self.where(actor, perms.PARTS_TEAM_READ) | through_own_part(
            actor, pk=OuterRef("part_id")
        )


@mirrors(LabelImport)
class LabelImportRules(OfPart[LabelImport]):
    read = perms.ANNOTATIONS_TEAM_READ
    create = delete = perms.ANNOTATIONS_TEAM_REVIEW

    def allows(self, actor: Actor, action: Action, row: LabelImport) -> bool:
        return super().allows(actor, action, row) and self.holds(actor, perms.PARTS_OWN_CREATE, row)


@mirrors(PendingPush)
class PendingPushRules(OfPart[PendingPush]):
    def readable(self, actor: Actor) -> Q:
        own = Q(author_id=actor.user_id) & self.where(actor, perms.PARTS_OWN_CREATE)
        return (own if actor.user_id else NOTHING) | self.where(actor, perms.PARTS_TEAM_UPDATE)

    def needs(self, actor: Actor, action: Action, row: PendingPush) -> str | None:
        if action == "delete" and self.holds(actor, perms.PARTS_TEAM_UPDATE, row):
            return perms.PARTS_TEAM_UPDATE
        is_own = action != "update" and actor.is_user(row.author_id)
        return perms.PARTS_OWN_CREATE if is_own else None


@mirrors(ClassExample)
class ClassExampleRules(OfPart[ClassExample]):
    read = perms.LABELS_TEAM_READ
    create = delete = perms.LABELS_TEAM_UPDATE


@mirrors(PartEvent)
class PartEventRules(InProject[PartEvent]):
    read = perms.ANNOTATIONS_TEAM_READ


@mirrors(StandIn)
class StandInRules(OfPart[StandIn]):
    read = perms.PARTS_TEAM_READ


def _is_own_change(actor: Actor, change: BulkChange) -> bool:
    return (
        actor.is_user(change.author_id)
        and actor.can(perms.PARTS_TEAM_READ, change.workspace_id, change.project_id)
        and any(actor.can(name, change.workspace_id, change.project_id) for name in CHANGING_PARTS)
    )


@mirrors(BulkChange)
class BulkChangeRules(InProject[BulkChange]):
    read = perms.PARTS_TEAM_READ
    create = perms.PARTS_OWN_UPDATE
    update = perms.WORKSPACES_TEAM_MANAGE
    secret_fields = ("part_ids", "own_tags")

    def allows(self, actor: Actor, action: Action, row: BulkChange) -> bool:
        if action == "create":
            return _is_own_change(actor, row) and row.scopes == ",".join(actor.scopes)
        may_stop = _is_own_change(actor, row) or super().allows(actor, action, row)
        return action == "update" and row.is_running and may_stop


@mirrors(LeftOutPart)
class LeftOutPartRules(InProject[LeftOutPart]):
    project_path = "change__project_id"
    read = perms.PARTS_TEAM_READ

    def allows(self, actor: Actor, action: Action, row: LeftOutPart) -> bool:
        return action == "create" and _is_own_change(actor, row.change)


@mirrors(Snapshot)
class SnapshotRules(InProject[Snapshot]):
    read = perms.SNAPSHOTS_TEAM_READ
    create = perms.SNAPSHOTS_TEAM_CREATE

    def needs(self, actor: Actor, action: Action, row: Snapshot) -> str | None:
        if action == "delete":
            return perms.PARTS_TEAM_DELETE if self.holds(actor, self.create, row) else self.create
        sealing = action == "update" and not row.digest
        return self.create if action == "create" or sealing else None


@mirrors(Erasure)
class ErasureRules(Rules[Erasure]):
    create = perms.WORKSPACES_TEAM_MANAGE

    def readable(self, actor: Actor) -> Q:
        return Q(*(where_holds(actor, permission) for permission in erasures.READING))

    def needs(self, actor: Actor, action: Action, row: Erasure) -> str | None:
        missing = (each for each in erasures.ERASING if not actor.can(each, row.workspace_id))
        return next(missing, self.create) if action == "create" else None

    def allows(self, actor: Actor, action: Action, row: Erasure) -> bool:
        is_new = row.state == Erasure.State.QUEUED and not (row.stored_keys or row.receipt)
        return is_new and actor.is_user(row.author_id) and super().allows(actor, action, row)


@mirrors(SnapshotItem)
class SnapshotItemRules(InProject[SnapshotItem]):
    project_path = "snapshot__project_id"
    read = perms.SNAPSHOTS_TEAM_READ

    def needs(self, actor: Actor, action: Action, row: SnapshotItem) -> str | None:
        return (
            perms.SNAPSHOTS_TEAM_CREATE if action == "create" and not row.snapshot.digest else None
        )


@mirrors(Pin)
class PinRules(InProject[Pin]):
    read = perms.SNAPSHOTS_TEAM_READ
    create = update = delete = perms.SNAPSHOTS_TEAM_CREATE
