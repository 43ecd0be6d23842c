"""Tells a client which fields and filters of its request had no effect."""

from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import quote

from rest_framework.response import Response
from rest_framework.serializers import ListSerializer, Serializer

HEADER = "Ignored-Fields"
_MOST_IN_HEADER = 30


def unknown_to(serializer: Any, data: Any, prefix: str = "") -> Iterator[str]:
    """The keys of `data` that a serializer doesn't take. A nested one is given by its path."""
    if isinstance(serializer, ListSerializer) and isinstance(data, list):
        for each in data:
            yield from unknown_to(serializer.child, each, prefix)
    elif isinstance(serializer, Serializer) and isinstance(data, Mapping):
        for name in data:
            field = serializer.fields.get(name)
            if field is None or field.read_only:
                yield f"{prefix}{name}"
            elif isinstance(field, Serializer | ListSerializer):
                yield from unknown_to(field, data[name], f"{prefix}{name}.")


def report(response: Response, names: list[str]) -> None:
    """Names them in a header, which suits any answer, and in the answer too if it is an object."""
    response[HEADER] = ", ".join(
        quote(name[:60], errors="replace") for name in names[:_MOST_IN_HEADER]
    )
    if isinstance(getattr(response, "data", None), dict):
        response.data = {**response.data, "ignored_fields": names}
