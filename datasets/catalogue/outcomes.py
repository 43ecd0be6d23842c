"""What became of each part, when an action was given several."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from uuid import UUID

from accounts.errors import Denied, NotFound, Refusal
from datasets.models import Part

GONE = "It has been deleted, or moved to another project."


@dataclass
class Outcome:
    """A part that is in neither collection was already as the action would have left it."""

    changed: set[UUID] = field(default_factory=set)
    left_out: dict[UUID, Refusal] = field(default_factory=dict)

    def permitted(self, parts: Iterable[Part], check: Callable[[Part], None]) -> list[Part]:
        """The parts for which `check` raises no `Denied`. The others are left out."""
        passed = []
        for part in parts:
            try:
                check(part)
            except Denied as refusal:
                self.left_out[part.pk] = refusal
            else:
                passed.append(part)
        return passed

    def leave_out_missing(self, wanted: Iterable[Part], found: Iterable[UUID]) -> None:
        for part_id in {part.pk for part in wanted}.difference(found):
            self.left_out[part_id] = NotFound(GONE)

    def raise_refusal(self) -> None:
        """Raises the reason for leaving a part out, for a caller that gave only one part."""
        for refusal in self.left_out.values():
            raise refusal
