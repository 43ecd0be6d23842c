from typing import Any, cast

from rest_framework.authentication import SessionAuthentication
from rest_framework.request import Request


class ActorAuthentication(SessionAuthentication):
    """Hands DRF the actor that the middleware found. A cookie also needs the CSRF token."""

    def authenticate(self, request: Request) -> tuple[Any, Any] | None:
        actor = getattr(request._request, "actor", None)
        if actor is None:
            return None
        if not request.headers.get("Authorization"):
            # DRF's request would parse the body to look for the token, and a file is no form.
            is_file = request._request.content_type == "application/octet-stream"
            self.enforce_csrf(cast(Request, request._request) if is_file else request)
        return actor.user, actor

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"
