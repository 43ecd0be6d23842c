"""The counts on the admin's home page. Other apps add their own to `FIGURES`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.db.models import QuerySet

from accounts import supabase
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.models.supabase import PENDING, SupabaseLink
from accounts.people import invitations
from accounts.plumbing.extensions import ExtensionPoint
from accounts.web.pagination import Tally, tally


@dataclass(frozen=True)
class Figure:
    position: int
    label: str
    rows: Callable[[Actor], QuerySet[Any]]
    url: str
    # Whether a count above zero needs an admin's attention.
    is_trouble: bool = False


FIGURES = ExtensionPoint(
    Figure(40, "open invitations", invitations.open_ones, "/admin/accounts/invitation/?state=open")
)
SYNCS = Figure(
    60,
    "Supabase syncs pending",
    lambda actor: visible(actor, SupabaseLink).filter(PENDING),
    "/admin/accounts/supabaselink/?sync=pending",
    is_trouble=True,
)


def figures_for(actor: Actor) -> list[tuple[Figure, Tally]]:
    figures = [*FIGURES, SYNCS] if supabase.is_configured() else FIGURES
    return [(each, tally(each.rows(actor))) for each in sorted(figures, key=lambda f: f.position)]
