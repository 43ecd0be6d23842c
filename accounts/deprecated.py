"""Released names that Partkeep itself no longer uses. `moved_names` has their old paths."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from uuid import UUID

from csp.middleware import CSPMiddleware
from csp.utils import build_policy
from django.http import HttpRequest, HttpResponseBase

from accounts.access.actor import Actor
from accounts.models import User, Workspace
from accounts.people import memberships
from accounts.web import navigation

Handler = Callable[[HttpRequest], HttpResponseBase]


def quickly() -> AbstractContextManager[None]:
    """Does nothing. It exists so that code which calls it keeps working."""
    return nullcontext()


def header(*, form_target: str = "") -> str:
    """The value of the Content-Security-Policy header."""
    return build_policy(update={"form-action": [form_target]} if form_target else None)


def middleware(get_response: Handler) -> Handler:
    return CSPMiddleware(get_response)  # type: ignore[return-value]


def add_section(section: navigation.Section) -> None:
    navigation.SECTIONS.add(section)


def change_role(
    *, actor: Actor, user_id: UUID | str, role: str, workspace: Workspace | None
) -> User:
    """`memberships.assign_role`, without the link of any invitation that it makes."""
    return memberships.assign_role(
        actor=actor, user_id=user_id, role=role, workspace=workspace
    ).user
