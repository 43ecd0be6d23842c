"""Filters for rows that belong to a project. They mirror `models/conditions.py`."""

from collections.abc import Callable, Collection
from typing import Any
from uuid import UUID

from django.contrib.postgres.fields import ArrayField
from django.db.models import BooleanField, Func, Q, UUIDField, Value
from django.db.models.expressions import RawSQL
from django.db.models.functions import Cast

from accounts.access.actor import Actor
from accounts.access.mirror import NOTHING, where_holds
from accounts.plumbing.lookups import among
from accounts.rls import call

# Makes a filter for the rows that are in any of these projects.
InProjects = Callable[[list[UUID]], Q]


def sql_test(function: str, *arguments: Any) -> Q:
    """A filter that calls a SQL function, for a fact that is in rows which the actor can't read."""
    return Q(Func(*arguments, function=function, output_field=BooleanField()))


def id_array(ids: Collection[UUID]) -> Cast:
    return Cast(Value(f"{{{','.join(map(str, ids))}}}"), ArrayField(UUIDField()))


def by_column(column: str = "project_id") -> InProjects:
    return lambda projects: Q(**{f"{column}__in": projects})


def by_part(projects: list[UUID]) -> Q:
    return sql_test("part_is_in", "part_id", id_array(projects))


def by_workspace(projects: list[UUID]) -> Q:
    """For what a workspace's projects share, such as its label sets."""
    return Q(workspace_id__in=workspaces_of(projects))


def workspaces_of(projects: Collection[UUID]) -> RawSQL:
    return RawSQL("SELECT unnest(workspaces_of_projects(%s::uuid[]))", [list(projects)])


def listed_projects(actor: Actor, permission: str) -> list[UUID]:
    """The projects that the actor's limited roles list for a permission."""
    return [pk for held in actor.limited_roles_with(permission) for pk in held.project_ids or ()]


def where_limited(actor: Actor, permission: str, in_projects: InProjects) -> Q:
    condition = NOTHING
    for held in actor.limited_roles_with(permission):
        within = Q(workspace_id__in=actor.reached_by(held))
        condition |= within & in_projects(list(held.project_ids or ()))
    return condition


def where_holds_in(actor: Actor, permission: str, in_projects: InProjects) -> Q:
    whole = where_holds(actor, permission)
    if not actor.limited_roles_with(permission):
        return whole
    return whole | where_limited(actor, permission, in_projects)


def where_has_but_lacks(actor: Actor, permission: str, broader: str, in_projects: InProjects) -> Q:
    """`where_holds_in`, without the workspaces where the actor has `broader` too.

    Most people have no other workspace, and the ORM then drops the whole branch from the query.
    """
    lacking = set(actor.workspaces_with(permission)) - set(actor.workspaces_with(broader))
    rest = among("workspace_id", lacking)
    if not actor.limited_roles_with(permission):
        return rest
    return rest | where_limited(actor, permission, in_projects)


def holds_in_any_project(actor: Actor, permission: str, workspace_id: UUID) -> bool:
    return actor.can(permission, workspace_id) or any(
        workspace_id in actor.reached_by(held)
        and workspace_id in call("workspaces_of_projects", list(held.project_ids or ()))
        for held in actor.limited_roles_with(permission)
    )


def holds_for_part(actor: Actor, permission: str, workspace_id: UUID, part_id: UUID) -> bool:
    return actor.can(permission, workspace_id) or any(
        workspace_id in actor.reached_by(held)
        and call("part_is_in", part_id, list(held.project_ids or ()))
        for held in actor.limited_roles_with(permission)
    )
