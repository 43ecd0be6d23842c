"""What still uses a snapshot or a model that someone wants to delete."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.db.models import Model

from accounts.errors import Conflict


@dataclass(frozen=True)
class Use:
    # A sentence that says what uses it, and what deleting does to that.
    text: str
    blocks: bool = False
    # The name and page of what uses it, if that has a page.
    name: str = ""
    url: str = ""


def require_unused(row: Model, uses: Sequence[Use]) -> None:
    if any(use.blocks for use in uses):
        raise Conflict(" ".join([f"{row} is still in use.", *(use.text for use in uses)]))
