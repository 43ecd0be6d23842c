"""Families of near-copies: in a project, and across a snapshot's splits."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import QuerySet

from accounts import perms
from accounts.access.actor import Actor
from datasets.catalogue.filters import filter_parts, parts_of
from datasets.catalogue.shapes import MOST_NAMED
from datasets.models import Project


class Member(NamedTuple):
    id: UUID
    name: str
    status: str
    split: str
    blob_hash: str
    # The approved ones.
    labels: list[int] | None


class Family(NamedTuple):
    parts: list[Member]
    labelled_differently: bool


def families_of(actor: Actor, project: Project, filters: Mapping[str, Any]) -> list[Family]:
    """Those that are labelled differently come first, and then the largest."""
    actor.require(perms.PARTS_TEAM_READ, project.workspace_id, project.pk)
    parts = filter_parts(parts_of(actor, project), filters, actor, project)
    found = grouped(parts, *Member._fields[:-1], "canonical__labels")
    members = ([Member(*row) for row in rows] for rows in found)
    families = [Family(each, _differ(each)) for each in members]
    return sorted(families, key=lambda family: not family.labelled_differently)


def in_several_splits(items: QuerySet[Any]) -> tuple[int, list[list[str]]]:
    """How many families are in more than one split, and the parts' names for the first few."""
    found = grouped(items, "name", "split")
    torn = [rows for rows in found if len({split for _, split in rows} - {""}) > 1]
    return len(torn), [[name for name, _ in rows[:MOST_NAMED]] for rows in torn[:MOST_NAMED]]


def grouped(rows: QuerySet[Any], *columns: str) -> list[list[tuple[Any, ...]]]:
    from datasets.similarity import families

    return families.families_in(rows, *columns)


def _differ(parts: list[Member]) -> bool:
    """Whether approved labels disagree.

    Parts with one file must agree face by face, those with as many faces in how many have each
    class, and all in which classes they use.
    """
    seen: dict[object, object] = {}
    for part in parts:
        if labels := part.labels:
            views = {part.blob_hash: labels, len(labels): Counter(labels), None: set(labels)}
            if any(seen.setdefault(key, view) != view for key, view in views.items()):
                return True
    return False
