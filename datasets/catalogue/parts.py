"""Edits and deletes single parts."""

from collections.abc import Mapping
from typing import Any

from django.db import transaction

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require, visible
from accounts.errors import Denied
from accounts.models.settings import Tier
from accounts.plumbing.validation import validate
from accounts.site_settings import configuration
from datasets.files import downloads
from datasets.models import CanonicalLabels, Part, PartTag
from datasets.models.parts import Visibility
from datasets.vocabulary import tagging

# The sharing app's SQL function `public_part` also checks this setting, on every visit.
ALLOW_PUBLIC = configuration.declare(
    configuration.Key(
        "sharing.allow_public",
        "Whether parts can be public. Turning this off also hides parts already public.",
        default=True,
        schema={"type": "boolean"},
        tiers=[Tier.TENANT, Tier.PLATFORM],
    )
)


@transaction.atomic
def edit_part(
    *,
    actor: Actor,
    part: Part,
    split: str | None = None,
    source: str | None = None,
    tags: Mapping[str, str] | None = None,
    visibility: str | None = None,
    priority: int | None = None,
) -> None:
    """Updates the fields that are given. `tags` replaces all of the part's tags."""
    require(actor, "update", part)
    if visibility not in {None, part.visibility}:
        _set_visibility(actor, part, str(visibility))
    old = _editable(part)
    given = {"split": split, "source": source, "priority": priority}
    if changes := {name: value for name, value in given.items() if value is not None}:
        for name, value in changes.items():
            setattr(part, name, value)
        validate(part, only=changes)
        part.save(update_fields=changes)
    if tags is not None:
        tags = tagging.clean(actor, part.workspace_id, tags)
        PartTag.objects.filter(part=part).exclude(key__in=tags).delete()
        tagging.put([part], tags)
    if (new := _editable(part)) != old:
        audit.record(actor, "part.edited", part, old=old, new=new)


def _editable(part: Part) -> dict[str, Any]:
    tags = tagging.tags_of([part.pk])[part.pk]
    return {"split": part.split, "source": part.source, "priority": part.priority, "tags": tags}


def require_shareable(actor: Actor, part: Part) -> None:
    """Refuses to share or publish a part unless the actor can fetch its file and labels.

    Otherwise an API key that may share but not read could get the part through its own share.
    """
    labels = visible(actor, CanonicalLabels).filter(pk__in=[part.canonical_id])
    if not actor.can(perms.PARTS_TEAM_READ, part.workspace_id) and not (
        downloads.fetchable(actor).filter(pk=part.pk).exists()
        and (part.canonical_id is None or labels.exists())
    ):
        raise Denied(
            "You can't show others a part whose file and labels you can't fetch yourself.",
            permission=perms.PARTS_TEAM_READ,
        )


def _set_visibility(actor: Actor, part: Part, visibility: str) -> None:
    if visibility == Visibility.PUBLIC:
        require_shareable(actor, part)
    if visibility == Visibility.PUBLIC and not configuration.value_of(ALLOW_PUBLIC, actor):
        raise Denied(
            f"{actor.tenant.name} allows no public parts.", permission=perms.TENANT_ADMIN_MANAGE
        )
    old, part.visibility = part.visibility, visibility
    validate(part, only=["visibility"])
    part.save(update_fields=["visibility"])
    audit.record(actor, "part.visibility_changed", part, old=old, new=visibility)


@transaction.atomic
def delete_part(*, actor: Actor, part: Part) -> None:
    """Deletes a part and its labels. A snapshot that includes it keeps its copy and the file."""
    require(actor, "delete", part)
    audit.record(actor, "part.deleted", part, sha256=part.blob_hash)
    part.delete()
