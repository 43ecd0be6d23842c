"""A label set's fields: values on a part, or on the instances of some classes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from django.db import transaction
from rest_framework import serializers

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require
from accounts.errors import Invalid
from accounts.plumbing.validation import describe_errors
from datasets.models import LabelSet
from datasets.vocabulary import label_sets
from datasets.vocabulary.labels import Classes

PART = "part"
TYPES = ["choice", "number", "boolean", "text"]
_MOST_FIELDS = 50


class _OnField(serializers.JSONField):
    def to_internal_value(self, data: Any) -> Any:
        is_list = isinstance(data, list) and data and all(isinstance(each, str) for each in data)
        if data != PART and not is_list:
            raise serializers.ValidationError('Give "part", or a list of classes.')
        return data


class FieldDefinition(serializers.Serializer[None]):
    name = serializers.CharField(max_length=60)
    type = serializers.ChoiceField(TYPES)
    on = _OnField(help_text='"part", or the names of the classes whose instances carry it.')
    choices = serializers.ListField(
        child=serializers.CharField(max_length=200), default=list, max_length=500
    )
    unit = serializers.CharField(max_length=20, default="", allow_blank=True)
    required = serializers.BooleanField(default=False)  # type: ignore[assignment]

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, dict):
            if unknown := sorted(data.keys() - set(self.fields)):
                known = ", ".join(self.fields)
                raise serializers.ValidationError({unknown[0][:40]: f"A field has only: {known}."})
            data = {key: value for key, value in data.items() if value is not None}
        return super().to_internal_value(data)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if (attrs["type"] == "choice") != bool(attrs["choices"]):
            needs = "needs" if attrs["type"] == "choice" else "can't have"
            raise serializers.ValidationError(
                f"The {attrs['type']} field {attrs['name']} {needs} choices."
            )
        return attrs | {"choices": list(dict.fromkeys(attrs["choices"]))}


def described(classes: Classes) -> list[dict[str, Any]]:
    """The fields as a file has them, with the names of classes in place of their numbers."""
    return [
        each if each["on"] == PART else each | {"on": [classes.names[n] for n in each["on"]]}
        for each in classes.fields
    ]


@transaction.atomic
def save_fields(
    *,
    actor: Actor,
    label_set: LabelSet,
    given: Sequence[Mapping[str, Any]] = (),
    remove: str | None = None,
) -> list[str]:
    """Adds fields, or replaces those of the same names, and returns the names that changed.

    Values that are stored already stay as they are, also those of a field that is removed.
    """
    require(actor, "update", label_set)
    if not (checked := FieldDefinition(data=list(given), many=True)).is_valid():
        raise Invalid(describe_errors({"fields": checked.errors}))
    names = Counter(each["name"] for each in checked.validated_data)
    if twice := [name for name, count in names.items() if count > 1]:
        raise Invalid(f"The field {twice[0]} is listed twice.")
    label_sets.hold_classes(label_set.pk)
    classes = Classes.of(label_set.pk)
    old = {each["name"]: each for each in classes.fields}
    new = old | {each["name"]: _with_numbers(each, classes) for each in checked.validated_data}
    if remove is not None and new.pop(remove, None) is None:
        raise Invalid(f"The label set has no field {remove[:60]!r}.")
    if len(new) > _MOST_FIELDS:
        raise Invalid(f"A label set has at most {_MOST_FIELDS} fields.")
    if changed := [name for name in old | new if old.get(name) != new.get(name)]:
        label_set.fields = list(new.values())
        label_set.save(update_fields=["fields"])
        audit.record(actor, "label_set.fields_changed", label_set, fields=changed)
    return changed


def _with_numbers(field: dict[str, Any], classes: Classes) -> dict[str, Any]:
    if field["on"] == PART:
        return dict(field)
    try:
        numbers = classes.current([classes.number(name) for name in field["on"]])
    except Invalid as refusal:
        raise Invalid(f"The field {field['name']}: {refusal.message}") from refusal
    return {**field, "on": sorted(set(numbers))}
