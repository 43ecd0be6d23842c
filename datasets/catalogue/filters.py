"""The part filters that `/api/parts`, the `/parts` page, manifests and snapshots share."""

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, date, datetime, time, tzinfo
from typing import Any

from django.db.models import CharField, Exists, F, Func, OuterRef, Q, QuerySet, Value
from django.db.models.expressions import RawSQL
from django.db.models.functions import Collate
from django.db.models.lookups import IContains, In
from rest_framework import serializers

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.errors import Denied, Invalid
from accounts.plumbing.extensions import ExtensionPoint
from accounts.rls import call
from accounts.site_settings import time_zones
from datasets.access import masking
from datasets.catalogue.comparisons import Comparison
from datasets.geometry.structure import FEATURE_KINDS
from datasets.models import (
    Blob,
    LabelClass,
    LabelImport,
    Part,
    PartTag,
    Project,
    SnapshotItem,
    StandIn,
    Status,
    is_original,
)
from datasets.models.parts import ALIAS_PREFIX, COUNTS_AS_APPROVED
from datasets.models.tags import as_number
from datasets.vocabulary import tagging
from datasets.vocabulary.labels import Classes

MOST_NAMES = 1000
_ALIAS = re.compile(ALIAS_PREFIX + "[0-9a-f]{12}", re.IGNORECASE)
_NONE = Q()
_LAST_DAY = "That day included, in the tenant's time zone."
# A search with more matches than this reads the project in order, and not through the index.
MOST_INDEXED = 2000
# The filters that ask about annotators' work, and the functions that turn them into a condition.
ABOUT_WORK = {"annotator", "handed_back", "submitted_from", "submitted_to"}
WORK_FILTERS = ExtensionPoint[Callable[[Actor, Mapping[str, Any]], Q]]()
NOT_IN_SNAPSHOTS = {"failed", "processing", "held", "pushed_from", "pushed_to", *ABOUT_WORK}


def texts(**options: Any) -> serializers.ListField:
    return serializers.ListField(child=serializers.CharField(max_length=300), **options)


class PartFilter(serializers.Serializer[None]):
    """A part must pass every filter that is given."""

    annotation_status = serializers.ChoiceField(Status.values, required=False)
    split = serializers.CharField(required=False)
    source = serializers.CharField(required=False)  # type: ignore[assignment]
    tag = texts(required=False, max_length=20, help_text="`key=value`, or `key` for any value.")
    where = texts(required=False, max_length=20, help_text="Tags compared, as in `price>100`.")
    has_feature = texts(
        required=False,
        max_length=20,
        help_text=f"What was found in the part: hole, {', '.join(FEATURE_KINDS)}.",
    )
    held = serializers.BooleanField(required=False, allow_null=True)
    feature_types = texts(
        required=False,
        max_length=20,
        help_text="Classes that the part's approved or pushed labels use.",
    )
    part_id = serializers.ListField(
        child=serializers.CharField(trim_whitespace=False), required=False, max_length=MOST_NAMES
    )
    search = serializers.CharField(
        required=False, help_text="Part of the name, in any case, or a whole alias."
    )
    failed = serializers.BooleanField(required=False, allow_null=True)
    processing = serializers.BooleanField(required=False, allow_null=True)
    annotator = serializers.CharField(
        required=False, help_text="The email or id of someone who has it open, or submitted it."
    )
    handed_back = serializers.BooleanField(required=False, allow_null=True)
    pushed_from = serializers.DateField(required=False)
    pushed_to = serializers.DateField(required=False, help_text=_LAST_DAY)
    submitted_from = serializers.DateField(required=False)
    submitted_to = serializers.DateField(required=False, help_text=_LAST_DAY)

    def validate_feature_types(self, values: list[str]) -> list[str]:
        return [name.strip() for value in values for name in value.split(",") if name.strip()]

    def validate_has_feature(self, values: list[str]) -> list[str]:
        return self.validate_feature_types(values)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        # Drop only None. An empty `part_id` list must match no part, rather than every part.
        # Dates become text, as snapshots and runs store their filters as JSON.
        return {
            key: value.isoformat() if isinstance(value, date) else value
            for key, value in attrs.items()
            if value is not None
        }


def parts_of(actor: Actor, project: Project) -> QuerySet[Part]:
    """The project's parts that the actor can see, without stand-ins.

    Don't filter by workspace as well: the query planner would then expect far too few rows.
    """
    return visible(actor, Part).filter(is_original(), project=project)


def with_status(status: str) -> Q:
    """Matches a status. A part with `has_proposal` matches both `approved` and `in-review`."""
    return COUNTS_AS_APPROVED if status == Status.APPROVED else Q(status=status)


def within_dates(
    filters: Mapping[str, Any], name: str, column: str, actor: Actor | None = None
) -> Q:
    """The condition of the filters `<name>_from` and `<name>_to`, in days of the actor's tenant."""
    first, last = filters.get(f"{name}_from"), filters.get(f"{name}_to")
    if first and last and first > last:
        raise Invalid(f"`{name}_from` is later than `{name}_to`.")
    zone: tzinfo = time_zones.of(actor) if actor and (first or last) else UTC
    bounds = {"gte": (first, time.min), "lte": (last, time.max)}
    return Q(
        **{
            f"{column}__{lookup}": datetime.combine(date.fromisoformat(str(day)), at, zone)
            for lookup, (day, at) in bounds.items()
            if day
        }
    )


def filter_parts(
    parts: QuerySet[Part],
    filters: Mapping[str, Any],
    actor: Actor | None = None,
    project: Project | None = None,
) -> QuerySet[Part]:
    """The filters in `ABOUT_WORK` need `actor`, as they go by the work that the actor can see.

    If `parts` are all of one project, pass it too, so that `search` can use an index.
    """
    searched = known_by_alias([filters.get("search", "")])
    if project and "search" in filters and not searched:
        parts = parts.filter(_may_be_named(project, filters["search"]))
    named = _shared(filters, searched, known_by_alias(filters.get("part_id", [])))
    parts = parts.filter(named, within_dates(filters, "pushed", "created_at", actor))
    if about_work := sorted(filters.keys() & ABOUT_WORK):
        if actor is None:
            raise Invalid(f"The filter {about_work[0]} can't be used here.")
        if perms.ANNOTATIONS_TEAM_READ not in actor.permissions:
            raise Denied(permission=perms.ANNOTATIONS_TEAM_READ)
        parts = parts.filter(*(condition(actor, filters) for condition in WORK_FILTERS))
    if "annotation_status" in filters:
        parts = parts.filter(with_status(filters["annotation_status"]))
    if "failed" in filters:
        parts = parts.filter(Q(error__gt="") if filters["failed"] else Q(error=""))
    if "processing" in filters:
        parts = parts.filter(processing=filters["processing"])
    if "held" in filters:
        parts = parts.filter(on_hold=filters["held"])
    for key, condition in _tag_conditions(filters).items():
        tags = PartTag.objects.filter(part=OuterRef("pk"), workspace=OuterRef("workspace"), key=key)
        parts = parts.filter(Exists(tags.filter(condition)))
        masked = masking.projects(actor) if actor else {}
        parts = parts.exclude(
            project_id__in=[pk for pk in masked if key not in masked[pk].shown_keys]
        )
    for name in filters.get("feature_types", []):
        parts = parts.filter(_uses_class(name))
    return parts


def filter_items(
    items: QuerySet[SnapshotItem], filters: Mapping[str, Any], classes: Classes
) -> QuerySet[SnapshotItem]:
    """Applies the filters of `filter_parts` to a snapshot's items."""
    if unfrozen := filters.keys() & NOT_IN_SNAPSHOTS:
        raise Invalid(f"A snapshot can't be filtered by {unfrozen.pop()}.")
    items = items.filter(_shared(filters))
    if "annotation_status" in filters:
        items = items.filter(status=filters["annotation_status"])
    for key, values in _tags(filters):
        matches = [Q(tags__contains={key: value}) for value in values]
        items = items.filter(Q(*matches, _connector=Q.OR), tags__has_key=key)
    for each in map(Comparison.parse, filters.get("where", [])):
        text = Func(
            "tags", Value(each.key), function="jsonb_extract_path_text", output_field=CharField()
        )
        items = items.filter(each.condition(text, as_number(text)), tags__has_key=each.key)
    if names := filters.get("feature_types"):
        items = items.filter(labels__contains=[classes.number(name) for name in names])
    return items


def known_by_alias(texts: Iterable[str]) -> Q:
    """Matches the parts that have one of these aliases, or whose stand-in has.

    It is empty unless a text is an alias, as it has to read every part's id.
    """
    if not (aliases := [text.lower() for text in texts if _ALIAS.fullmatch(text)]):
        return Q()

    def has_alias(column: str) -> Q:
        return Q(In(Func(column, function="part_alias", output_field=CharField()), aliases))

    originals = StandIn.objects.filter(has_alias("part_id")).values("original_id")
    return has_alias("pk") | Q(pk__in=originals)


def _shared(filters: Mapping[str, Any], or_searched: Q = _NONE, or_listed: Q = _NONE) -> Q:
    condition = Q(**{name: filters[name] for name in ("split", "source") if name in filters})
    for kind in filters.get("has_feature", []):
        condition &= _has_feature(kind)
    if "part_id" in filters:
        condition &= Q(name__in=filters["part_id"]) | or_listed
    if "search" in filters:
        # The column's own collation knows the case of ASCII letters only.
        condition &= Q(IContains(Collate("name", "default"), filters["search"])) | or_searched
    return condition


def _may_be_named(project: Project, text: str) -> Q:
    ids = call("parts_named_like", project.pk, text, MOST_INDEXED)
    return Q() if ids is None else Q(pk__in=RawSQL("SELECT unnest(%s::uuid[])", [ids]))


def _tags(filters: Mapping[str, Any]) -> list[tuple[str, set[str]]]:
    pairs = [[each.strip() for each in tag.partition("=")] for tag in filters.get("tag", [])]
    return [(key, tagging.spellings(key, value) if value else set()) for key, _, value in pairs]


def _tag_conditions(filters: Mapping[str, Any]) -> dict[str, Q]:
    """By key, what the tag must pass. The two ends of a range then make one scan of its index."""
    found: dict[str, Q] = {}
    for key, values in _tags(filters):
        found[key] = found.get(key, Q()) & (Q(value__in=values) if values else Q())
    for each in map(Comparison.parse, filters.get("where", [])):
        found[each.key] = found.get(each.key, Q()) & each.condition(F("value"), F("number"))
    return found


def _has_feature(written: str) -> Q:
    name = re.sub(r"[\s-]+", "_", written.lower())
    if not (kinds := [kind for kind in FEATURE_KINDS if name in {kind, kind.rpartition("_")[2]}]):
        known = ", ".join(FEATURE_KINDS)
        raise Invalid(f"There is no feature {written[:40]!r}. The features are: hole, {known}.")
    holds = [Q(structure__features__contains=[{"kind": kind}]) for kind in kinds]
    return Q(Exists(Blob.objects.filter(Q(*holds, _connector=Q.OR), pk=OuterRef("blob_id"))))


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
