"""This app's tools for agents and MCP clients."""

from typing import Any
from uuid import UUID

from rest_framework import serializers

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.automation.tools import tool
from accounts.errors import NotFound
from datasets.api.parts import PartOut, described
from datasets.api.snapshots import SnapshotIn, SnapshotOut
from datasets.catalogue import parts
from datasets.catalogue.filters import PartFilter, filter_parts, parts_of
from datasets.catalogue.projects import find_project
from datasets.models import Part, Project
from datasets.versioning import snapshots
from datasets.vocabulary import tagging


class InProject(serializers.Serializer[None]):
    project = serializers.CharField(help_text="The project's slug.")


class OfPart(InProject):
    part_id = serializers.CharField(trim_whitespace=False, help_text="The part's name.")


def find_part(actor: Actor, project: str, part_id: str) -> Part:
    in_project = parts_of(actor, find_project(actor, project))
    if part := in_project.filter(name=part_id).first():
        return part
    raise NotFound(f"The project {project} has no part {part_id[:200]}.")


@tool(perms.PROJECTS_TEAM_READ, serializers.Serializer)
def list_projects(actor: Actor) -> dict[str, Any]:
    """The projects that you can see. Other tools take a project's slug."""
    return {"results": list(visible(actor, Project).values("slug", "name"))}


class Query(InProject):
    filters = PartFilter(default=dict)
    limit = serializers.IntegerField(min_value=1, max_value=200, default=50)
    after = serializers.UUIDField(default=UUID(int=0), help_text="The last answer's `next`.")


@tool(perms.PARTS_TEAM_READ, Query)
def query_parts(
    actor: Actor, project: str, filters: dict[str, Any], limit: int, after: UUID
) -> dict[str, Any]:
    """The parts of a project that pass the filters, oldest first."""
    chosen = find_project(actor, project)
    rows = filter_parts(parts_of(actor, chosen), filters, actor, chosen)
    found = list(rows.filter(pk__gt=after).order_by("id")[: limit + 1])
    context = {"tags": tagging.tags_of([part.pk for part in found])}
    return {
        "results": PartOut(found[:limit], many=True, context=context).data,
        "next": str(found[-2].pk) if found[limit:] else None,
    }


class Tags(OfPart):
    tags = serializers.DictField(child=serializers.CharField(), help_text="Values by key.")


# An unattended agent owns no parts, so it needs PARTS_TEAM_UPDATE as well.
@tool(
    perms.PARTS_OWN_UPDATE,
    Tags,
    also=[perms.PARTS_TEAM_UPDATE, perms.PARTS_TEAM_READ, perms.LABELS_TEAM_READ],
)
def tag_part(actor: Actor, project: str, part_id: str, tags: dict[str, str]) -> dict[str, Any]:
    """Set tags on a part that you may edit. Its other tags stay."""
    part = find_part(actor, project, part_id)
    parts.edit_parts(actor=actor, parts=[part], edit=parts.Edit(tags=tags)).raise_refusal()
    return described(part)


class NewSnapshot(InProject, SnapshotIn):
    pass


@tool(
    perms.SNAPSHOTS_TEAM_CREATE,
    NewSnapshot,
    also=[perms.PARTS_TEAM_READ, perms.SNAPSHOTS_TEAM_READ],
)
def create_snapshot(actor: Actor, project: str, **given: Any) -> dict[str, Any]:
    """Freeze the parts that pass the filters. `annotation_status` defaults to `approved`."""
    made = snapshots.create_snapshot(actor=actor, project=find_project(actor, project), **given)
    return SnapshotOut(made).data
