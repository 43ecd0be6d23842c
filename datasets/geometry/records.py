"""Finds the records of one type in a file that the kernel has parsed."""

from collections.abc import Iterator
from typing import Any


def of_type(model: Any, kind: Any) -> Iterator[Any]:
    """The model's entities of the class `kind` or a subclass, in the file's order."""
    entities = model.Entities()
    entities.SelectType(kind.get_type_descriptor_s(), True)
    entities.Start()
    while entities.More():
        yield entities.Value()
        entities.Next()
