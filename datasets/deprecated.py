"""Released names that Partkeep itself no longer uses. `moved_names` has their old paths."""

from collections.abc import Callable
from typing import Any

from datasets.geometry.text import scan_records


def record_ids(text: bytes) -> list[int]:
    """The `#` number of every record in a STEP file, in file order."""
    return scan_records(text)[0]


class _Contents(dict[str, Callable[[Any], int]]):
    """The old registry of counters. Setting an item adds it to `projects.CONTENT_COUNTERS`."""

    def __setitem__(self, name: str, count: Callable[[Any], int]) -> None:
        # Imported late, as `record_ids` must work before Django is set up.
        from datasets.catalogue import projects

        super().__setitem__(name, count)
        projects.CONTENT_COUNTERS.add(lambda project: {name: count(project)})


CONTENTS = _Contents()
