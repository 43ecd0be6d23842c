"""Checks tags against their definitions, stores them, and suggests them."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any
from uuid import UUID

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.errors import Invalid
from accounts.plumbing.validation import validate
from accounts.rls import call_for_rows
from datasets.access import masking, places
from datasets.models import Part, PartTag, TagDefinition
from datasets.models.tags import LONGEST_VALUE

MOST_TAGS = 50
BOOLEANS = {
    "true": "true",
    "yes": "true",
    "1": "true",
    "false": "false",
    "no": "false",
    "0": "false",
}
# Enough to suggest from, without reading every tag of a large workspace.
SAMPLE = 2000


def clean(actor: Actor, workspace_id: UUID, tags: Mapping[str, str]) -> dict[str, str]:
    """The tags as they will be stored: `007` becomes `7` for an integer, `Yes` becomes `true`."""
    return cleaner(actor, workspace_id, tags)(tags)


def cleaner(
    actor: Actor, workspace_id: UUID, keys: Collection[str]
) -> Callable[[Mapping[str, str]], dict[str, str]]:
    """`clean` for the tags of many parts, which have no other keys than these."""
    if keys and not places.holds_in_any_project(actor, perms.LABELS_TEAM_READ, workspace_id):
        # Row-level security would hide the definitions from an API key without this permission, and
        # its tags would go unchecked.
        raise actor.refusal(perms.LABELS_TEAM_READ)
    if len(keys) > MOST_TAGS:
        raise Invalid(f"A part has at most {MOST_TAGS} tags.")
    for key in keys:
        _validate(key, "any")
    found = TagDefinition.objects.filter(workspace_id=workspace_id, key__in=list(keys))
    definitions = {each.key: each for each in found}

    def cleaned(key: str, value: str) -> str:
        # A model's own validation is too slow for every cell of a large table.
        if not (0 < len(value) <= LONGEST_VALUE and value.isprintable()):
            _validate(key, value)
        return clean_value(definitions[key], value) if key in definitions else value

    return lambda tags: {key: cleaned(key, value.strip()) for key, value in tags.items()}


def _validate(key: str, value: str) -> None:
    try:
        validate(PartTag(key=key, value=value), only=["key", "value"])
    except Invalid as error:
        raise Invalid(f"Tag {key[:60]!r}, {error.message}") from error


def parse(written: Iterable[str]) -> dict[str, str]:
    """Reads tags that were typed as `key=value`, and skips blank ones."""
    tags = {}
    for text in filter(str.strip, written):
        key, equals, value = text.partition("=")
        if not equals:
            raise Invalid(f"Write a tag as key=value, not {text!r}.")
        tags[key.strip()] = value
    return tags


def clean_value(definition: TagDefinition, value: str) -> str:
    value = of_type(definition, value)
    allowed = [of_type(definition, each) for each in definition.allowed_values]
    if allowed and value not in allowed:
        raise Invalid(f"Tag {definition.key} can't be {value!r}. It allows: {', '.join(allowed)}.")
    return value


def of_type(definition: TagDefinition, value: str) -> str:
    try:
        match definition.type:
            case TagDefinition.Type.INTEGER:
                return str(int(value))
            case TagDefinition.Type.NUMBER if math.isfinite(float(value)):
                return repr(float(value)).removesuffix(".0")
            case TagDefinition.Type.BOOLEAN:
                return BOOLEANS[value.lower()]
            case TagDefinition.Type.TEXT:
                return value
    except (ValueError, KeyError):
        pass
    raise Invalid(f"Tag {definition.key} is of type {definition.type}, and {value!r} is not.")


def spellings(key: str, value: str) -> set[str]:
    """What a filter's value may be stored as, so that `--tag holes=02` finds `2`."""
    found = {value}
    for definition in TagDefinition.objects.filter(key=key):
        try:
            found.add(of_type(definition, value))
        except Invalid:
            continue
    return found


def tags_of(part_ids: Collection[UUID]) -> dict[UUID, dict[str, str]]:
    found: dict[UUID, dict[str, str]] = defaultdict(dict)
    ids = {str(each): each for each in part_ids}
    rows = call_for_rows("tags_of_parts", f"{{{','.join(ids)}}}") if ids else []
    for part_id, key, value in sorted(rows):
        found[ids[part_id]][key] = value
    return found


def shown_to(actor: Actor, parts: Sequence[Any]) -> dict[UUID, dict[str, str]]:
    """`tags_of` these parts, without the tags that a `mesh` project hides from the actor."""
    tags, masked = tags_of([part.id for part in parts]), masking.projects(actor)
    for part in parts if masked else []:
        if project := masked.get(part.project_id):
            tags[part.id] = {k: v for k, v in tags[part.id].items() if k in project.shown_keys}
    return tags


def put(parts: Sequence[Part], tags: Mapping[str, str]) -> None:
    """Sets these tags on each part, and keeps its other tags. Pass tags that `clean` returned."""
    put_each((part, tags) for part in parts)


def put_each(tagged: Iterable[tuple[Part, Mapping[str, str]]]) -> None:
    PartTag.objects.bulk_create(
        (
            PartTag(workspace_id=part.workspace_id, part=part, key=key, value=value)
            for part, tags in tagged
            for key, value in tags.items()
        ),
        update_conflicts=True,
        unique_fields=["part", "key"],
        update_fields=["value"],
        batch_size=5000,
    )


def suggestions(actor: Actor, workspace_ids: Collection[UUID]) -> list[str]:
    """`key=value` pairs for autocomplete: what definitions allow, and what is in use."""
    found: set[str] = set()
    for each in visible(actor, TagDefinition).filter(workspace_id__in=workspace_ids):
        values = ["true", "false"] if each.type == TagDefinition.Type.BOOLEAN else [""]
        found.update(f"{each.key}={value}" for value in each.allowed_values or values)
    recent = visible(actor, PartTag).filter(workspace_id__in=workspace_ids).order_by("-id")
    found.update(f"{key}={value}" for key, value in recent.values_list("key", "value")[:SAMPLE])
    return sorted(found)[:200]
