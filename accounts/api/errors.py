"""DRF's exception handler. It gives every API error the same JSON shape."""

from typing import Any

from rest_framework import exceptions
from rest_framework.response import Response

from accounts import errors
from accounts.plumbing.validation import describe_errors
from accounts.rls.functions import as_refusal


def handle(error: Exception, context: dict[str, Any]) -> Response | None:
    refusal = _translate(error)
    if refusal is None:
        return None
    body: dict[str, Any] = {"error": refusal.error, "message": refusal.message}
    actor = getattr(context["request"]._request, "actor", None)
    if isinstance(refusal, errors.Denied) and actor:
        body["requiredPermission"] = actor.aliases.get(refusal.permission, refusal.permission)
        body["userRole"] = actor.role
    body.update(getattr(context["view"], "error_extras", {}))
    return Response(body, status=refusal.status, headers=refusal.headers)


def _translate(error: Exception) -> errors.Refusal | None:
    match error:
        case errors.Refusal():
            return error
        case exceptions.ValidationError():
            return errors.Invalid(describe_errors(error.detail))
        case exceptions.PermissionDenied():
            return errors.Denied(str(error.detail))
        case exceptions.APIException():
            name = str(error.default_code).replace("_", " ").capitalize()
            refusal = errors.Refusal(str(error.detail), error=name)
            refusal.status = error.status_code
            return refusal
    return as_refusal(error)
