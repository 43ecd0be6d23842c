from typing import Any

from rest_framework.authentication import SessionAuthentication
from rest_framework.request import Request


class ActorAuthentication(SessionAuthentication):
    """Hands DRF the actor that the middleware found. A cookie also needs the CSRF token."""

    def authenticate(self, request: Request) -> tuple[Any, Any] | None:
        actor = getattr(request._request, "actor", None)
        if actor is None:
            return None
        if not request.headers.get("Authorization"):
            self.enforce_csrf(request)
        return actor.user, actor

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"
