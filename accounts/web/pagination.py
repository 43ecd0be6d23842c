"""Pages of rows for server-rendered lists, and counts that stay quick."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar
from uuid import UUID

from django.db.models import Model, QuerySet
from django.http import HttpRequest

from accounts.errors import Invalid

M = TypeVar("M", bound=Model)
PAGE_SIZE = 50
COUNT_UP_TO = 1000


@dataclass(frozen=True)
class Page(Generic[M]):
    rows: list[M]
    next_after: UUID | None
    is_first: bool


def page_of(request: HttpRequest, rows: QuerySet[M], *, newest_first: bool = False) -> Page[M]:
    if after := uuid_from(request.GET, "after"):
        rows = rows.filter(**{"id__lt" if newest_first else "id__gt": after})
    return first_page(rows.order_by("-id" if newest_first else "id"), is_first=after is None)


def first_page(rows: QuerySet[M], *, is_first: bool) -> Page[M]:
    """For rows that are in an order of their own, and already start behind the query's `after`."""
    found = list(rows[: PAGE_SIZE + 1])
    return Page(found[:PAGE_SIZE], found[-2].pk if found[PAGE_SIZE:] else None, is_first)


def uuid_from(values: Any, name: str) -> UUID | None:
    try:
        return UUID(values[name]) if values.get(name) else None
    except ValueError as error:
        raise Invalid(f"`{name}` must be an id.") from error


class Tally(int):
    """A count capped at `up_to`. Above the cap it prints as, for example, `1,000+`."""

    up_to = COUNT_UP_TO

    def __str__(self) -> str:
        return f"{self.up_to:,}+" if self > self.up_to else f"{int(self):,}"


def tally(rows: QuerySet[Any], up_to: int = COUNT_UP_TO) -> Tally:
    return capped(rows.order_by().values("pk")[: up_to + 1].count(), up_to)


def capped(count: int, up_to: int) -> Tally:
    found = Tally(count)
    found.up_to = up_to
    return found
