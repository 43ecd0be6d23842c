"""What a pull needs to know about each part, live or as a snapshot froze it."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Aggregate, F, Func, JSONField, OuterRef, QuerySet, Subquery, Value
from django.db.models.functions import Coalesce

from datasets.models import Part, PartTag
from datasets.vocabulary import field_values

# `SnapshotItem` has these columns. `describe` annotates live parts with those they lack.
FIELDS = (
    "name",
    "blob_hash",
    "size",
    "face_count",
    "status",
    "split",
    "source",
    "tags",
    "labels",
    "instances",
    "field_values",
    "suffix",
)
BATCH = 2000


class JSONObjectAgg(Aggregate):
    function = "jsonb_object_agg"
    output_field = JSONField()


def describe(parts: QuerySet[Part]) -> QuerySet[Any]:
    tags = PartTag.objects.filter(part=OuterRef("pk")).values("part")
    as_object = Subquery(tags.annotate(all=JSONObjectAgg("key", "value")).values("all"))
    return parts.annotate(
        size=F("blob__size"),
        tags=Coalesce(as_object, Value({}, JSONField())),
        suffix=F("blob__suffix"),
        field_values=Coalesce("canonical__field_values", Value({}, JSONField())),
        labels=F("canonical__labels"),
        instances=Coalesce("canonical__instances", Value([], JSONField())),
    )


def entities() -> Func:
    """Each face's record number in its file, in face order."""
    path = "jsonb_path_query_array(%(expressions)s, '$[*].entity')"
    return Func("blob__faces", template=path, output_field=JSONField())


def entries(rows: QuerySet[Any]) -> Iterator[dict[str, Any]]:
    """Every row in name order, a batch at a time."""
    last = ""
    while batch := list(rows.filter(name__gt=last).order_by("name").values(*FIELDS)[:BATCH]):
        yield from batch
        last = batch[-1]["name"]


def as_entry(row: dict[str, Any], has_fields: bool = False) -> dict[str, Any]:
    """A row of `FIELDS`, under the names that a manifest gives them."""
    entry = {
        "part_id": row.pop("name"),
        "annotation_status": row.pop("status"),
        **row,
        "split": row["split"] or None,
        "source": row["source"] or None,
    }
    return with_extras(entry, has_fields)


def with_extras(entry: dict[str, Any], has_fields: bool = False) -> dict[str, Any]:
    """Keeps `suffix` only if the file is not STEP, and values only where there are fields."""
    if entry.get("suffix") == "step":
        del entry["suffix"]
    if (values := entry.pop("field_values", {})) or has_fields:
        entry |= field_values.spelt_out(values, entry["instances"])
    return entry


def tolerances() -> Func:
    path = "coalesce(%(expressions)s -> 'pmi', '[]')"
    return Func("blob__structure", template=path, output_field=JSONField())
