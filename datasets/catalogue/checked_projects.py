"""What annotators may not see of a project with gold or overlap, as it would show the copies."""

from collections.abc import Callable
from typing import Any
from uuid import UUID

from accounts import perms
from accounts.access.actor import Actor
from accounts.rls import select
from datasets.access import masking


def unchecked(actor: Actor) -> list[UUID]:
    """The projects that have never checked annotators, where the actor is only an annotator."""
    if not (places := where_only_annotating(actor)):
        return []
    if "unchecked" not in actor.cache:
        rows = select("SELECT projects_without_checks(%s::uuid[])", list(places))
        actor.cache["unchecked"] = [pk for (pk,) in rows]
    return list(actor.cache["unchecked"])


def owner_is_hidden(actor: Actor) -> Callable[[Any], bool]:
    """A test for a part. A stand-in must keep its original's owner, which could give it away."""
    places, projects = where_only_annotating(actor), set(unchecked(actor))
    masked = masking.projects(actor)
    return lambda part: (
        bool(places or masked)
        and (
            part.project_id in masked
            or (
                part.workspace_id in places
                and part.project_id not in projects
                and not actor.is_user(part.owner_id)
                and not actor.can(perms.PARTS_TEAM_READ, part.workspace_id, part.project_id)
            )
        )
    )


def where_only_annotating(actor: Actor) -> set[UUID]:
    """The workspaces where the actor may claim from some project, and can't read every part."""
    claims_in = set(actor.workspaces_with(perms.QUEUE_OWN_CLAIM))
    claims_in.update(*map(actor.reached_by, actor.limited_roles_with(perms.QUEUE_OWN_CLAIM)))
    return claims_in.difference(actor.workspaces_with(perms.PARTS_TEAM_READ))
