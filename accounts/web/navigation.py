"""The bar at the top of every page. Apps add their own sections."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.utils.functional import SimpleLazyObject

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.models import Tenant
from accounts.plumbing.extensions import ExtensionPoint


@dataclass(frozen=True, order=True)
class Section:
    position: int
    label: str
    path: str
    permission: str
    # Returns a number to show beside the label.
    count: Callable[[Actor], object] | None = field(default=None, compare=False)


SECTIONS = ExtensionPoint(Section(90, "Admin", "/admin/", perms.MEMBERS_TEAM_MANAGE))


def sections_for(actor: Actor) -> list[Section]:
    return sorted(section for section in SECTIONS if section.permission in actor.permissions)


def context(request: HttpRequest) -> dict[str, Any]:
    actor = getattr(request, "actor", None)
    if actor is None:
        return {}
    here = request.path_info
    return {
        "actor": actor,
        # Goes before a path that is declared or stored without it, such as a notification's.
        "site_path": settings.SITE_PATH,
        "sections": [
            (each, here.startswith(each.path), each.count and partial(each.count, actor))
            for each in sections_for(actor)
        ],
        "tenants": SimpleLazyObject(lambda: list(visible(actor, Tenant))),
    }
