"""What becomes of a table's rows when a person, a key or a part that they point at comes to an end.

Each such table declares its `endings`. `tests/endings/test_declarations.py` fails for one that
doesn't, and holds a filled database to what its tables declare.
"""

from dataclasses import dataclass
from enum import Enum


class Fate(Enum):
    KEPT = "The rows stay as they are"
    ENDED = "The rows stay, and those that gave access are marked as ended, or stop"
    SCRUBBED = "The rows stay, without names"
    DELETED = "The rows are deleted"


@dataclass(frozen=True, kw_only=True)
class Endings:
    # For a table that points at a person.
    offboarding: Fate | None = None
    forgetting: Fate | None = None
    # For one that points at an API key.
    revoking: Fate | None = None
    # For one that points at a part.
    erasing: Fate | None = None
