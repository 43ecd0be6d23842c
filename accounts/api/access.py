from typing import Any

from django.db.models import Model
from rest_framework.permissions import BasePermission
from rest_framework.request import Request

from accounts.access import mirror
from accounts.web.pages import actor_of, require_any

ACTIONS: dict[str | None, mirror.Action] = {"PATCH": "update", "PUT": "update", "DELETE": "delete"}


class MirrorsPolicies(BasePermission):
    """Checks access in Python, to answer 401 or 403 where the policies would only hide rows."""

    def has_permission(self, request: Request, view: Any) -> bool:
        actor = actor_of(request._request)
        method = "GET" if request.method == "HEAD" else request.method
        if method not in view.needs:
            view.http_method_not_allowed(request)
        require_any(actor, view.needs[method])
        return True

    def has_object_permission(self, request: Request, view: Any, obj: Model) -> bool:
        if action := ACTIONS.get(request.method):
            mirror.require(actor_of(request._request), action, obj)
        return True
