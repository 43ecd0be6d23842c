import base64
from collections.abc import Sequence
from typing import Any

from django.core.exceptions import ValidationError
from rest_framework import serializers
from rest_framework.pagination import BasePagination
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from accounts.errors import Invalid

DEFAULT_LIMIT, LARGEST_LIMIT = 100, 1000


class PageQuery(serializers.Serializer[None]):
    limit = serializers.IntegerField(min_value=1, max_value=LARGEST_LIMIT, default=DEFAULT_LIMIT)
    cursor = serializers.CharField(required=False)


class KeysetPagination(BasePagination):
    """Pages by a unique field, the view's `ordering`, so a deep page costs what the first does."""

    next: str | None = None
    # Rows to list among the queryset's, for a list in ascending order of id.
    unsaved: Sequence[Any] = ()

    def paginate_queryset(self, queryset: Any, request: Request, view: Any = None) -> list[Any]:
        query = PageQuery(data=request.query_params)
        query.is_valid(raise_exception=True)
        limit, field = query.validated_data["limit"], view.ordering.lstrip("-")
        last = None
        if cursor := query.validated_data.get("cursor"):
            beyond = "lt" if view.ordering.startswith("-") else "gt"
            try:
                last = base64.b64decode(cursor + "==", b"-_").decode()
                if "\0" in last:
                    raise ValueError(last)
                queryset = queryset.filter(**{f"{field}__{beyond}": last})
            except (ValueError, ValidationError) as error:
                raise Invalid("The cursor is not one that this list gave out.") from error
        rows = list(queryset.order_by(view.ordering)[: limit + 1])
        if self.unsaved:
            rows += [row for row in self.unsaved if str(row.pk) > (last or "")]
            rows.sort(key=lambda row: str(row.pk))
        if len(rows) > limit:
            last = str(getattr(rows[limit - 1], field))
            cursor = base64.urlsafe_b64encode(last.encode()).decode().rstrip("=")
            self.next = replace_query_param(request.build_absolute_uri(), "cursor", cursor)
        return rows[:limit]

    def get_paginated_response(self, data: Any) -> Response:
        return Response({"results": data, "next": self.next})

    def get_paginated_response_schema(self, schema: Any) -> dict[str, Any]:
        following = {"type": "string", "nullable": True, "description": "The next page's URL."}
        properties = {"results": schema, "next": following}
        return {"type": "object", "required": list(properties), "properties": properties}

    def get_schema_operation_parameters(self, view: Any) -> list[dict[str, Any]]:
        limit = {"type": "integer", "minimum": 1, "maximum": LARGEST_LIMIT}
        return [
            {"name": "limit", "in": "query", "required": False, "schema": limit},
            {"name": "cursor", "in": "query", "required": False, "schema": {"type": "string"}},
        ]
