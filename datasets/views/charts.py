"""What `partials/bars.html` draws."""

from collections.abc import Mapping
from typing import NamedTuple


class Bar(NamedTuple):
    name: str
    number: int
    # Percentages: `length` is relative to the longest bar, and `share` to the total.
    length: float
    share: float


def bars(counts: Mapping[str, int], *, largest_first: bool = True) -> list[Bar]:
    most, total = max(counts.values(), default=0) or 1, sum(counts.values()) or 1
    found = [Bar(name, n, round(100 * n / most, 1), 100 * n / total) for name, n in counts.items()]
    return sorted(found, key=lambda bar: -bar.number) if largest_first else found
