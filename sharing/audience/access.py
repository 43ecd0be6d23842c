"""Who can access a part through a share or a saved view. The Python mirror of `sql/access.sql`."""

from collections.abc import Callable

from django.contrib.postgres.expressions import ArraySubquery
from django.db.models import F, OuterRef, Q, QuerySet

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import NOTHING, allowed, exists, where_holds
from accounts.plumbing.lookups import AnyOf, among
from annotations.permissions import works_on_its_part
from datasets.access import masking, places
from datasets.catalogue.filters import with_status
from datasets.files import downloads
from datasets.models import Part, PartTag, is_original
from sharing.models import PartShare, SavedView

Level = PartShare.Level


def shares_of(actor: Actor, permission: str, *levels: str) -> QuerySet[PartShare]:
    """The actor's shares in the active tenant, if they hold `permission` anywhere in it."""
    own = PartShare.objects.filter(
        Q(user_id=actor.user_id), among("workspace_id", actor.workspace_ids), waiting=False
    )
    return (
        own.filter(level__in=levels or Level.values)
        if permission in actor.permissions
        else own.none()
    )


def in_view(view: SavedView) -> Q:
    if view.project_id is None:
        return NOTHING
    columns = {"split": view.split, "source": view.source}
    tags = [
        exists(PartTag.objects.filter(part=OuterRef("pk"), key=k, value=v))
        for k, v in view.tags.items()
    ]
    return Q(
        is_original(),
        with_status(view.annotation_status) if view.annotation_status else Q(),
        *tags,
        project_id=view.project_id,
        **{name: value for name, value in columns.items() if value},
    )


def own_view(actor: Actor) -> Q:
    """A filter on `SavedView` that matches the view to which the actor is confined, if any."""
    if not (actor.confined_to and actor.in_person):
        return NOTHING
    return Q(pk=actor.confined_to, workspace_id__in=[held.workspace_id for held in actor.roles])


def shared(actor: Actor) -> Q:
    """A filter on `Part` that matches what the actor's shares or saved view let them read.

    Use it for lists, where PostgreSQL can start from the actor's shares.
    """
    return _shared(actor, lambda own: Q(AnyOf(F("pk"), ArraySubquery(own.values("part_id")))))


def shared_one_by_one(actor: Actor) -> Q:
    """The filter of `shared`, for queries that find their parts by another condition.

    It looks up the shares of each candidate part, and not all of the actor's shares.
    """
    return _shared(actor, lambda own: exists(own.filter(part=OuterRef("pk"))))


def _shared(actor: Actor, among: Callable[[QuerySet[PartShare]], Q]) -> Q:
    if actor.confined_to:
        view = SavedView.objects.filter(own_view(actor)).first()
        return in_view(view) if view else NOTHING
    if actor.can(perms.PARTS_TEAM_READ, None) or perms.PARTS_OWN_READ not in actor.permissions:
        return NOTHING
    return among(shares_of(actor, perms.PARTS_OWN_READ)) & masking.unmasked(actor)


def of_shared_part(actor: Actor, **link: OuterRef) -> Q:
    return exists(Part.objects.filter(shared_one_by_one(actor), **link))


def edits(actor: Actor, part: Part) -> bool:
    edited = shares_of(actor, perms.PARTS_OWN_UPDATE, Level.EDITOR).filter(part=part)
    return not _is_masked(actor, part) and edited.exists()


def reads_its_part(actor: Actor) -> Q:
    """A filter on rows with a `part_id`: the actor may fetch that part's mesh."""
    condition = where_holds(actor, perms.PARTS_TEAM_READ) | exists(
        downloads.fetchable(actor).filter(pk=OuterRef("part_id"))
    )
    return condition | works_on_its_part(actor) if masking.projects(actor) else condition


def updates_its_part(actor: Actor) -> Q:
    owned = Part.objects.filter(
        places.where_holds_in(actor, perms.PARTS_OWN_UPDATE, places.by_column()),
        owner_id=actor.user_id,
    )
    edited = shares_of(actor, perms.PARTS_OWN_UPDATE, Level.EDITOR).values("part_id")
    return (
        places.where_holds_in(actor, perms.PARTS_TEAM_UPDATE, places.by_part)
        | exists(owned.filter(pk=OuterRef("part_id")))
        | Q(part_id__in=edited)
    )


def can_access_part(actor: Actor, part: Part, action: str) -> bool:
    """`person_can_access`, in `sql/access.sql`, lists the actions."""
    if action == "read":
        return masking.seen(actor, [part.pk]).exists()
    if action in {"view", "export"}:
        if action == "view" and _is_masked(actor, part):
            return _works_on(actor, part)
        return downloads.fetchable(actor).filter(pk=part.pk).exists()
    if action != "comment":
        return allowed(actor, "update" if action == "update" else "delete", part)
    place = part.workspace_id, part.project_id
    by_role = actor.can(perms.COMMENTS_OWN_CREATE, *place) and (
        actor.can(perms.PARTS_TEAM_READ, *place) or _works_on(actor, part)
    )
    shares = shares_of(actor, perms.COMMENTS_OWN_CREATE, Level.COMMENTER, Level.EDITOR)
    return by_role or (not _is_masked(actor, part) and shares.filter(part=part).exists())


def _is_masked(actor: Actor, part: Part) -> bool:
    return part.project_id in masking.projects(actor)


def _works_on(actor: Actor, part: Part) -> bool:
    rows = masking.seen(actor, [part.pk]).alias(part_id=F("pk"))
    return rows.filter(works_on_its_part(actor)).exists()
