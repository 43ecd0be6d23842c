"""Serves the four SQL functions of a client's order, with the URLs and errors of PostgREST."""

from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from psycopg.types.json import Jsonb
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.endpoint import Endpoint
from accounts.errors import Invalid, NotFound
from accounts.plumbing.visitors import Visitor
from sharing.audience import visits
from sharing.views.order_pages import LARGEST_FORM, OrderForm, require_at_most

ARGUMENTS = {
    "create_intake": ["payload"],
    "get_project_status": ["p_token"],
    "submit_project_feedback": ["p_token", "p_feedback"],
    "approve_project": ["p_token"],
}
# The endpoint ignores cookies and API keys, so it is safe to allow calls from any origin.
HEADERS = {
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Allow-Headers": "*, Authorization",
    "Access-Control-Expose-Headers": "Retry-After, Ignored-Fields",
    "Cache-Control": "no-store",
}


class Rpc(Endpoint):
    authentication_classes = ()
    permission_classes = ()
    # Supabase's client libraries expect these fields in an error response.
    error_extras = {"code": "P0001", "details": None, "hint": None}

    @extend_schema(
        parameters=[OpenApiParameter("function", str, "path", enum=list(ARGUMENTS))],
        request=OpenApiTypes.OBJECT,
        responses=OpenApiTypes.ANY,
    )
    def post(self, request: Request, function: str) -> Response:
        """Call one of the functions of a client's order.

        `create_intake` returns a status token. The other functions take that token, and return the
        order's status.
        """
        visitor = Visitor.of(request._request)
        visits.admit(visitor, *([visits.ORDERS] if function == "create_intake" else []))
        if function not in ARGUMENTS:
            raise NotFound(f"The functions are: {', '.join(ARGUMENTS)}.")
        require_at_most(request._request, LARGEST_FORM)
        arguments = [_argument(name, request.data.get(name)) for name in ARGUMENTS[function]]
        unknown = request.data.keys() - set(ARGUMENTS[function])
        if function == "create_intake":
            unused = request.data["payload"].keys() - {"form", *OrderForm.base_fields}
            unknown |= {f"payload.{name}" for name in unused}
        self._unknown["body"] = unknown
        return Response(visits.call_as_visitor(visitor, function, *arguments))

    @extend_schema(exclude=True)
    def options(self, request: Any, *args: Any, **kwargs: Any) -> Any:
        return Response(status=204)

    def finalize_response(
        self, request: Request, response: Any, *args: Any, **kwargs: Any
    ) -> Response:
        for name, value in HEADERS.items():
            response[name] = value
        return super().finalize_response(request, response, *args, **kwargs)


def _argument(name: str, value: Any) -> Any:
    if name != "payload":
        # A value that is not a string becomes "", which the SQL function refuses like any bad
        # value.
        return value if isinstance(value, str) else ""
    if not isinstance(value, dict):
        raise Invalid("payload must be an object.")
    return Jsonb(
        {key: each for key, each in value.items() if not isinstance(each, float | dict | list)}
    )
