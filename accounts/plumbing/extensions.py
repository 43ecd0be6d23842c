"""Extension points, by which an app adds behaviour to a lower app that may not import it.

The lower app declares an extension point beside the code that reads it. `config.extensions` lists
every point, with what is added to it.
"""

from typing import Any, TypeVar

T = TypeVar("T")

POINTS: list["ExtensionPoint[Any]"] = []


class ExtensionPoint(list[T]):
    """The declaring app's own entries, followed by those that were added."""

    def __init__(self, *own: T) -> None:
        super().__init__(own)
        POINTS.append(self)

    def add(self, *entries: T) -> None:
        self.extend(entry for entry in entries if entry not in self)
