"""Edits and deletes parts, one or many at a time."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self
from uuid import UUID

from django.db import transaction

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require, visible
from accounts.errors import Denied, Invalid
from accounts.models.settings import Tier
from accounts.plumbing.validation import validate
from accounts.rls import call, select
from accounts.site_settings import configuration
from datasets.catalogue.outcomes import Outcome
from datasets.files import downloads
from datasets.models import CanonicalLabels, Part, PartTag
from datasets.models.parts import DETAILS, Visibility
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


# The columns that editing and deleting read. Load only these for a large batch.
BRIEF = ["workspace", "project", "project_slug", "name", "owner", "blob_hash", *DETAILS]


@dataclass(frozen=True)
class Edit:
    """A change to parts' details. A field that is None stays as it is."""

    split: str | None = None
    source: str | None = None
    priority: int | None = None
    # These are set. Other tags stay, unless `replace_tags` is true or `remove_tags` names them.
    tags: Mapping[str, str] = field(default_factory=dict)
    remove_tags: Collection[str] = ()
    replace_tags: bool = False
    # Any fields of `PartDetails`, by name. Here None clears a field.
    details: Mapping[str, Any] = field(default_factory=dict)
    # More tags to set, by the id of the part that gets them.
    own_tags: Mapping[UUID, Mapping[str, str]] = field(default_factory=dict)

    @property
    def columns(self) -> dict[str, Any]:
        given = {"split": self.split, "source": self.source, "priority": self.priority}
        return {name: value for name, value in given.items() if value is not None} | {
            **self.details
        }

    def cleaned(self, actor: Actor, workspace_id: UUID) -> Self:
        if unknown := self.details.keys() - DETAILS:
            raise Invalid(f"A part's {unknown.pop()} can't be changed.")
        if self.columns:
            validate(Part(**self.columns), only=self.columns)
        keys = {key for tags in (self.tags, *self.own_tags.values()) for key in tags}
        clean = tagging.cleaner(actor, workspace_id, keys)
        own = {pk: clean(tags) for pk, tags in self.own_tags.items()}
        return replace(self, tags=clean(self.tags), own_tags=own)

    def tags_after(self, old: Mapping[str, str]) -> dict[str, str]:
        kept = {} if self.replace_tags else old
        return {key: kept[key] for key in kept if key not in self.remove_tags} | dict(self.tags)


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
    **details: Any,
) -> None:
    """Updates the fields that are given, and reloads `part`. `tags` replaces all of its tags."""
    edit = Edit(split, source, priority, tags or {}, replace_tags=tags is not None, details=details)
    edit_parts(actor=actor, parts=[part], edit=edit).raise_refusal()
    part.refresh_from_db()
    if visibility not in {None, part.visibility}:
        _set_visibility(actor, part, str(visibility))


@transaction.atomic
def edit_parts(*, actor: Actor, parts: Sequence[Part], edit: Edit) -> Outcome:
    """Edits parts of one workspace, with a fixed number of statements.

    It locks the parts and reads them again, so that edits made at once take turns.
    """
    outcome = Outcome()
    parts = outcome.permitted(parts, lambda part: require(actor, "update", part))
    if not parts:
        return outcome
    edit = edit.cleaned(actor, parts[0].workspace_id)
    rows = Part.objects.filter(pk__in=[part.pk for part in parts]).only(*BRIEF).order_by("id")
    locked = {part.pk: part for part in rows.select_for_update(no_key=True)}
    outcome.leave_out_missing(parts, locked)
    tags, events = tagging.tags_of(locked), []
    for part in locked.values():
        old = {name: getattr(part, name) for name in DETAILS} | {"tags": tags[part.pk]}
        new = old | edit.columns | {"tags": edit.tags_after(tags[part.pk])}
        new["tags"].update(edit.own_tags.get(part.pk, {}))
        if len(new["tags"]) > max(tagging.MOST_TAGS, len(old["tags"])):
            outcome.left_out[part.pk] = Invalid(f"A part has at most {tagging.MOST_TAGS} tags.")
        elif new != old:
            outcome.changed.add(part.pk)
            events.append(audit.event(actor, "part.edited", part, old=old, new=new))
    _write(edit, [part for part in locked.values() if part.pk in outcome.changed])
    audit.record_all(events)
    return outcome


def _write(edit: Edit, parts: list[Part]) -> None:
    ids = [part.pk for part in parts]
    if edit.columns:
        Part.objects.filter(pk__in=ids).update(**edit.columns)
    others = PartTag.objects.filter(part_id__in=ids).exclude(key__in=edit.tags)
    (others if edit.replace_tags else others.filter(key__in=edit.remove_tags)).delete()
    tagging.put_each((part, {**edit.tags, **edit.own_tags.get(part.pk, {})}) for part in parts)


def require_shareable(actor: Actor, part: Part) -> None:
    """Refuses to share or publish a part unless the actor can fetch its file and labels.

    Otherwise an API key that may share but not read could get the part through its own share.
    """
    labels = visible(actor, CanonicalLabels).filter(pk__in=[part.canonical_id])
    if not actor.can(perms.PARTS_TEAM_READ, part.workspace_id, part.project_id) and not (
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


def delete_part(*, actor: Actor, part: Part) -> None:
    delete_parts(actor=actor, parts=[part]).raise_refusal()


@transaction.atomic
def delete_parts(*, actor: Actor, parts: Sequence[Part]) -> Outcome:
    """Deletes parts and their labels. A snapshot that includes one keeps its copy and the file."""
    outcome = Outcome()
    parts = outcome.permitted(parts, lambda part: require(actor, "delete", part))
    call("lock_parts_to_delete", [part.pk for part in parts])
    # The ORM can't say which rows it deleted. A part that has just left its project is kept.
    deleted = select(
        "DELETE FROM datasets_part WHERE id = ANY(%s::uuid[]) AND project_id = ANY(%s::uuid[]) "
        "RETURNING id",
        [part.pk for part in parts],
        list({part.project_id for part in parts}),
    )
    outcome.changed = {part_id for (part_id,) in deleted}
    outcome.leave_out_missing(parts, outcome.changed)
    audit.record_all(
        audit.event(actor, "part.deleted", part, sha256=part.blob_hash)
        for part in parts
        if part.pk in outcome.changed
    )
    return outcome
