"""Defines which values a tag may take."""

from collections.abc import Sequence

from django.db import transaction

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require
from accounts.models import Workspace
from accounts.plumbing import locks
from accounts.plumbing.validation import insert, validate
from datasets.models import TagDefinition
from datasets.vocabulary import tagging

EDITABLE = ["type", "allowed_values", "description"]


@transaction.atomic
def define_tag(
    *,
    actor: Actor,
    workspace: Workspace,
    key: str,
    type: str = TagDefinition.Type.TEXT,
    allowed_values: Sequence[str] = (),
    description: str = "",
) -> TagDefinition:
    """Create or replace a definition. Tags that parts already have stay as they are."""
    locks.hold(f"tag {workspace.pk} {key!r}")
    existing = TagDefinition.objects.filter(workspace=workspace, key=key).first()
    definition = existing or TagDefinition(workspace=workspace, key=key)
    require(actor, "update" if existing else "create", definition)
    definition.type, definition.description = type, description
    values = [tagging.of_type(definition, value.strip()) for value in allowed_values]
    definition.allowed_values = list(dict.fromkeys(values))
    if existing:
        validate(definition)
        definition.save(update_fields=EDITABLE)
    else:
        insert(definition, taken=f"The tag {key} is already defined.")
    audit.record(actor, "tag.defined", definition, type=type, allowed_values=values)
    return definition
