"""Parts as annotators and reviewers get them in a `mesh` project. It mirrors `sql/masking.sql`.

The policies hide these parts' own rows. The SQL function `masked_parts` gives a few of their
columns instead, with an alias for the name, and this module makes `Part`s of those.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any, Self
from uuid import UUID

from django.db.models import Q, QuerySet
from django.db.models.sql.datastructures import BaseTable

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import readable_rows
from accounts.rls import call_for_rows
from datasets.models import Part

_OUTSIDE_ROLES = {"annotator", "reviewer"}
# The columns of `masked_parts`. Every other one gets its default, so a new field starts hidden.
_SHOWN = """
    id created_at workspace_id project_id project_slug label_set_id name owner_id blob_hash
    face_count volume_mm3 status processing priority canonical_id has_proposal
""".split()


@dataclass(frozen=True)
class MaskedProject:
    workspace_id: UUID
    shown_keys: list[str]


def projects(actor: Actor) -> dict[UUID, MaskedProject]:
    """The `mesh` projects in whose workspace the actor labels or reviews, and can't read all."""
    if "masked" not in actor.cache:
        actor.cache["masked"] = _find_projects(actor)
    found: dict[UUID, MaskedProject] = actor.cache["masked"]
    return found


def unmasked(actor: Actor) -> Q:
    """A filter on parts."""
    return ~Q(project_id__in=list(masked)) if (masked := projects(actor)) else Q()


def seen(actor: Actor, ids: Collection[UUID] | None = None) -> QuerySet[Part]:
    """The parts that the actor can read, and the masked ones that they hold or have worked on.

    Use it wherever annotators or reviewers are shown several parts. The result is read-only.
    """
    condition, rows = readable_rows(actor, Part), Part.objects.all()
    if masked := projects(actor):
        table = rows.query.get_initial_alias()
        rows.query.alias_map[table] = _WithMaskedParts(table, table, list(masked), ids)
        condition |= Q(project_id__in=list(masked))
    return rows.filter(condition, Q() if ids is None else Q(pk__in=ids))


def attach_parts(actor: Actor, rows: Iterable[Any]) -> list[Any]:
    """Sets each row's `part`, as a join would, and leaves out those whose part is not `seen`."""
    rows = list(rows)
    parts = {part.pk: part for part in seen(actor, {row.part_id for row in rows})}
    for row in (found := [row for row in rows if row.part_id in parts]):
        row.part = parts[row.part_id]
    return found


def _find_projects(actor: Actor) -> dict[UUID, MaskedProject]:
    outside = [held for held in actor.roles if held.name in _OUTSIDE_ROLES]
    if not (places := {place for held in outside for place in actor.reached_by(held)}):
        return {}
    readers = [held for held in actor.roles if perms.PARTS_TEAM_READ in held.permissions]
    return {
        project: MaskedProject(workspace, keys)
        for project, workspace, keys in call_for_rows("protected_projects", list(places))
        if workspace in places
        and not any(
            held.workspace_id in {None, workspace}
            and (held.project_ids is None or project in held.project_ids)
            for held in readers
        )
    }


class _WithMaskedParts(BaseTable):
    """Stands where a query names the table of parts, with masked rows in place of the real ones."""

    def __init__(
        self, table_name: str, alias: str, masked: list[UUID], ids: Collection[UUID] | None
    ) -> None:
        super().__init__(table_name, alias)
        self.masked, self.ids = masked, ids

    def relabeled_clone(self, change_map: Any) -> Self:
        alias = change_map.get(self.table_alias, self.table_alias)
        return type(self)(self.table_name, alias, self.masked, self.ids)

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, list[Any]]:
        fields = Part._meta.concrete_fields
        real = ", ".join(f'"{field.column}"' for field in fields)
        padded = ", ".join(
            f"{field.column if field.column in _SHOWN else '%s'}::{field.db_type(connection)}"
            + (' COLLATE "C"' if field.name == "name" else "")
            for field in fields
        )
        defaults = [field.get_default() for field in fields if field.column not in _SHOWN]
        query = (
            f"(SELECT {real} FROM {self.table_name} WHERE project_id <> ALL(%s::uuid[]) "
            f"UNION ALL SELECT {padded} FROM masked_parts(%s::uuid[])) {self.table_alias}"
        )
        return query, [self.masked, *defaults, None if self.ids is None else list(self.ids)]
