"""This app's tools for agents and MCP clients."""

from typing import Any

from rest_framework import serializers

from accounts import perms
from accounts.access.actor import Actor
from accounts.automation.tools import tool
from datasets.tools import OfPart, find_part
from sharing.content import comments


class NewComment(OfPart):
    body = serializers.CharField()
    faces = serializers.ListField(
        child=serializers.IntegerField(), default=list, help_text="The faces that it is about."
    )


@tool(perms.COMMENTS_OWN_CREATE, NewComment, also=[perms.PARTS_TEAM_READ])
def comment_on_part(actor: Actor, project: str, part_id: str, **given: Any) -> dict[str, Any]:
    """Start a thread on a part, which everyone who reads the part can see."""
    part = find_part(actor, project, part_id)
    return {"thread": str(comments.start_thread(actor=actor, part=part, **given).pk)}
