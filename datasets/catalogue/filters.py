"""The part filters that `/api/parts`, the `/parts` page, manifests and snapshots share."""

from collections.abc import Mapping
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet
from rest_framework import serializers

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.errors import Invalid
from datasets.models import (
    LabelClass,
    LabelImport,
    Part,
    PartTag,
    Project,
    SnapshotItem,
    Status,
    is_original,
)
from datasets.models.parts import COUNTS_AS_APPROVED
from datasets.vocabulary import tagging
from datasets.vocabulary.labels import Classes

MOST_NAMES = 1000


def texts(**options: Any) -> serializers.ListField:
    return serializers.ListField(child=serializers.CharField(max_length=300), **options)


class PartFilter(serializers.Serializer[None]):
    """A part must pass every filter that is given."""

    annotation_status = serializers.ChoiceField(Status.values, required=False)
    split = serializers.CharField(required=False)
    source = serializers.CharField(required=False)  # type: ignore[assignment]
    tag = texts(required=False, max_length=20, help_text="`key=value`, or `key` for any value.")
    feature_types = texts(
        required=False,
        max_length=20,
        help_text="Classes that the part's approved or pushed labels use.",
    )
    part_id = serializers.ListField(
        child=serializers.CharField(trim_whitespace=False), required=False, max_length=MOST_NAMES
    )
    search = serializers.CharField(required=False, help_text="Part of the name, in any case.")
    failed = serializers.BooleanField(required=False, allow_null=True)
    processing = serializers.BooleanField(required=False, allow_null=True)

    def validate_feature_types(self, values: list[str]) -> list[str]:
        return [name.strip() for value in values for name in value.split(",") if name.strip()]

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        # Drop only None. An empty `part_id` list must match no part, rather than every part.
        return {key: value for key, value in attrs.items() if value is not None}


def parts_of(actor: Actor, project: Project) -> QuerySet[Part]:
    """The project's parts that the actor can see, without stand-ins.

    Don't filter by workspace as well: the query planner would then expect far too few rows.
    """
    return visible(actor, Part).filter(is_original(), project=project)


def with_status(status: str) -> Q:
    """Matches a status. A part with `has_proposal` matches both `approved` and `in-review`."""
    return COUNTS_AS_APPROVED if status == Status.APPROVED else Q(status=status)


def filter_parts(parts: QuerySet[Part], filters: Mapping[str, Any]) -> QuerySet[Part]:
    parts = parts.filter(_shared(filters))
    if "annotation_status" in filters:
        parts = parts.filter(with_status(filters["annotation_status"]))
    if "failed" in filters:
        parts = parts.filter(Q(error__gt="") if filters["failed"] else Q(error=""))
    if "processing" in filters:
        parts = parts.filter(processing=filters["processing"])
    for key, values in _tags(filters):
        tags = PartTag.objects.filter(part=OuterRef("pk"), workspace=OuterRef("workspace"), key=key)
        parts = parts.filter(Exists(tags.filter(value__in=values) if values else tags))
    for name in filters.get("feature_types", []):
        parts = parts.filter(_uses_class(name))
    return parts


def filter_items(
    items: QuerySet[SnapshotItem], filters: Mapping[str, Any], classes: Classes
) -> QuerySet[SnapshotItem]:
    """Applies the filters of `filter_parts` to a snapshot's items."""
    if unfrozen := filters.keys() & {"failed", "processing"}:
        raise Invalid(f"A snapshot can't be filtered by {unfrozen.pop()}.")
    items = items.filter(_shared(filters))
    if "annotation_status" in filters:
        items = items.filter(status=filters["annotation_status"])
    for key, values in _tags(filters):
        matches = [Q(tags__contains={key: value}) for value in values]
        items = items.filter(Q(*matches, _connector=Q.OR), tags__has_key=key)
    if names := filters.get("feature_types"):
        items = items.filter(labels__contains=[classes.number(name) for name in names])
    return items


def _shared(filters: Mapping[str, Any]) -> Q:
    lookups = {
        "split": "split",
        "source": "source",
        "part_id": "name__in",
        "search": "name__icontains",
    }
    return Q(**{lookup: filters[name] for name, lookup in lookups.items() if name in filters})


def _tags(filters: Mapping[str, Any]) -> list[tuple[str, set[str]]]:
    pairs = [[each.strip() for each in tag.partition("=")] for tag in filters.get("tag", [])]
    return [(key, tagging.spellings(key, value) if value else set()) for key, _, value in pairs]


def _uses_class(name: str) -> Q:
    found = LabelClass.objects.filter(name=name).values_list("label_set_id", "number")
    if not found:
        raise Invalid(f"No label set has a class {name!r}.")
    condition = Q()
    for label_set_id, number in found:
        pushed = LabelImport.objects.filter(part=OuterRef("pk"), labels__contains=[number])
        uses = Q(canonical__labels__contains=[number]) | Q(Exists(pushed), canonical=None)
        condition |= Q(label_set_id=label_set_id) & uses
    return condition
