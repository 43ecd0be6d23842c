"""Turns the errors of models and serializers into refusals."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from django.core.exceptions import ValidationError
from django.db import IntegrityError, transaction
from django.db.models import Model
from psycopg.errors import UniqueViolation
from rest_framework import serializers

from accounts.errors import Conflict, Invalid


class Strict(serializers.Serializer[None]):
    """Refuses unknown fields. Ignoring a misspelt filter or `dry_run` would do harm."""

    def to_internal_value(self, data: Any) -> Any:
        if isinstance(data, Mapping) and (unknown := sorted(data.keys() - self.fields.keys())):
            problem = f"There is no such field. There are: {', '.join(self.fields)}."
            raise serializers.ValidationError({unknown[0][:60]: problem})
        return super().to_internal_value(data)


def one_line(text: str) -> str:
    """The text with each run of whitespace and control characters reduced to one space."""
    return " ".join(re.sub(r"[\x01-\x1f\x7f-\x9f]", " ", text).split())


def validate(row: Model, *, only: Collection[str] = ()) -> None:
    """Validates a row's fields, raising `Invalid`. The database checks relations and uniqueness."""
    fields = [field for field in row._meta.fields if not getattr(field, "generated", False)]
    skipped = [each.name for each in fields if each.is_relation or (only and each.name not in only)]
    for field in fields:
        value = None if field.name in skipped else getattr(row, field.attname)
        if isinstance(value, str) and "\0" in value:
            raise Invalid(f"{field.name}: Text can't hold a NUL character.")
    try:
        row.clean_fields(exclude=skipped)
    except ValidationError as error:
        problems = (f"{name}: {' '.join(texts)}" for name, texts in error.message_dict.items())
        raise Invalid(" ".join(problems)) from error


def insert(row: Model, *, taken: str) -> None:
    validate(row)
    try:
        with transaction.atomic():
            row.save(force_insert=True)
    except IntegrityError as error:
        if isinstance(error.__cause__, UniqueViolation):
            raise Conflict(taken) from error
        raise


def describe_errors(detail: Any) -> str:
    """A serializer's errors, as sentences."""
    return " ".join(list(_sentences(detail, ""))[:10])


def _sentences(detail: Any, path: str) -> Iterator[str]:
    if isinstance(detail, dict):
        for key, inner in detail.items():
            name = "" if key in {"non_field_errors", "__all__"} else str(key)
            yield from _sentences(inner, ".".join(filter(None, [path, name])))
    elif isinstance(detail, list):
        for index, inner in enumerate(detail):
            yield from _sentences(inner, f"{path}.{index}" if isinstance(inner, dict) else path)
    else:
        yield f"{path}: {detail}" if path else str(detail)
