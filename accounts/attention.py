"""The figures that the admin opens on. Apps add their own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.db.models import QuerySet

from accounts import invitations
from accounts.actor import Actor
from accounts.paging import Tally, tally


@dataclass(frozen=True)
class Figure:
    position: int
    label: str
    rows: Callable[[Actor], QuerySet[Any]]
    url: str
    # Whether any at all calls for someone to act.
    is_trouble: bool = False


FIGURES = [
    Figure(40, "open invitations", invitations.open_ones, "/admin/accounts/invitation/?state=open")
]


def figures_for(actor: Actor) -> list[tuple[Figure, Tally]]:
    return [(each, tally(each.rows(actor))) for each in sorted(FIGURES, key=lambda f: f.position)]
