"""The values that one version of a part's labels gives to its label set's fields.

They are stored as `{}` if there are none, and otherwise as `part_fields`, an object, and
`instance_fields`, a list with an object for each instance.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from accounts.errors import Invalid
from datasets.names import some_of
from datasets.vocabulary.fields import PART
from datasets.vocabulary.labels import Classes, Instances

Values = Mapping[str, Any]
_LONGEST_TEXT = 2000
_LARGEST_NUMBER = 10**15


def clean(
    classes: Classes,
    labels: Sequence[int | None] | None,
    instances: Instances,
    part_fields: Values | None,
    instance_fields: Sequence[Values] | None,
    *,
    complete: bool = False,
) -> dict[str, Any]:
    """Checks the values, and puts them in the order that `clean_instances` gives the instances.

    `labels` is None while the faces' classes are unknown. With `complete`, every required field
    needs its value.
    """
    if not (classes.fields or part_fields or instance_fields):
        return {}
    if instance_fields and len(instance_fields) != len(instances):
        raise Invalid(
            f"instance_fields has {len(instance_fields)} items, but there are {len(instances)} "
            "instances. Give an object for each."
        )
    on_part = [each for each in classes.fields if each["on"] == PART]
    of_part = _checked(on_part, part_fields or {}, "the part", complete)
    pairs = zip(map(sorted, instances), instance_fields or [{}] * len(instances), strict=True)
    of_instances = []
    for faces, given in sorted(pairs, key=lambda pair: pair[0]):
        if faces:
            place = f"the instance at face {faces[0]}"
            of_instances.append(_checked(_carried(classes, labels, faces), given, place, complete))
        elif given:
            raise Invalid(f"An instance without faces can't have the field {next(iter(given))}.")
    if complete and labels:
        _require_instances(classes, labels, instances)
    return stored(of_part, of_instances)


def stored(part_fields: Values, instance_fields: Sequence[Values]) -> dict[str, Any]:
    if not (part_fields or any(instance_fields)):
        return {}
    return {"part_fields": part_fields, "instance_fields": list(instance_fields)}


def spelt_out(values: Values, instances: Instances) -> dict[str, Any]:
    """`part_fields` and `instance_fields`, also where nothing is stored."""
    return dict(values or {"part_fields": {}, "instance_fields": [{} for _ in instances]})


def still_fitting(
    classes: Classes, version: Any, labels: Sequence[int | None], instances: Instances
) -> dict[str, Any]:
    """Those of a version's values that these labels and instances can keep, spelt out."""
    old = spelt_out(version.field_values, version.instances)
    groups = zip(version.instances, old["instance_fields"], strict=True)
    by_face = {face: values for faces, values in groups for face in faces}

    def kept(fields: list[dict[str, Any]], values: Values) -> dict[str, Any]:
        return {each["name"]: values[each["name"]] for each in fields if each["name"] in values}

    return {
        "part_fields": kept([f for f in classes.fields if f["on"] == PART], old["part_fields"]),
        "instance_fields": [
            kept(_carried(classes, labels, faces), next(filter(None, map(by_face.get, faces)), {}))
            for faces in instances
        ],
    }


def _carried(
    classes: Classes, labels: Sequence[int | None] | None, faces: Sequence[int]
) -> list[dict[str, Any]]:
    """The fields of an instance: those of any of its faces' classes."""
    fields = [each for each in classes.fields if each["on"] != PART]
    if labels is None:
        return fields
    present = {labels[face] for face in faces if face < len(labels)}
    return [each for each in fields if not present.isdisjoint(each["on"])]


def _checked(
    fields: list[dict[str, Any]], given: Values, place: str, complete: bool
) -> dict[str, Any]:
    names = [each["name"] for each in fields]
    if unknown := [name for name in given if name not in names]:
        known = f"It has: {', '.join(names)}." if names else "It has none."
        raise Invalid(f"There is no field {unknown[0][:60]!r} on {place}. {known}")
    found = {}
    for field in fields:
        value = given.get(name := field["name"])
        value = value.strip() if isinstance(value, str) else value
        if value is None or value == "":
            if complete and field["required"]:
                raise Invalid(f"The field {name} of {place} needs a value.")
        elif wanted := _what_is_wanted(field, value):
            raise Invalid(f"The field {name} of {place} must be {wanted}.")
        else:
            # Equal numbers must give a snapshot the same digest.
            found[name] = int(value) if isinstance(value, float) and value.is_integer() else value
    return found


def _what_is_wanted(field: Mapping[str, Any], value: Any) -> str:
    """Empty if the value suits the field."""
    match field["type"]:
        case "choice":
            return "" if value in field["choices"] else f"one of {some_of(field['choices'])}"
        case "number":
            fits = type(value) in {int, float} and abs(value) < _LARGEST_NUMBER
            return "" if fits else "a number of at most 15 digits"
        case "boolean":
            return "" if isinstance(value, bool) else "true or false"
    fits = isinstance(value, str) and len(value) <= _LONGEST_TEXT
    is_storable = fits and not any(c == "\0" or "\ud800" <= c <= "\udfff" for c in value)
    return "" if is_storable else f"text of at most {_LONGEST_TEXT:,} characters"


def _require_instances(
    classes: Classes, labels: Sequence[int | None], instances: Instances
) -> None:
    """Otherwise a required value could be skipped by not grouping the faces."""
    grouped = {face for faces in instances for face in faces}
    for field in (each for each in classes.fields if each["required"] and each["on"] != PART):
        for face, number in enumerate(labels):
            if number in field["on"] and face not in grouped:
                raise Invalid(
                    f"The field {field['name']} needs a value at face {face}, which is in no "
                    "instance."
                )
