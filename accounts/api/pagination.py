import base64
from collections.abc import Sequence
from typing import Any

from django.core.exceptions import ValidationError
from rest_framework import serializers
from rest_framework.pagination import Cursor, CursorPagination
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from accounts.errors import Invalid

DEFAULT_LIMIT, LARGEST_LIMIT = 100, 1000


class PageQuery(serializers.Serializer[None]):
    limit = serializers.IntegerField(min_value=1, max_value=LARGEST_LIMIT, default=DEFAULT_LIMIT)
    cursor = serializers.CharField(required=False, allow_blank=True)


class KeysetPagination(CursorPagination):
    """Pages forwards by a unique field, the view's `ordering`. A cursor is that field's value."""

    # Unsaved instances to merge into the queryset's rows. The list must be ordered by ascending id.
    unsaved: Sequence[Any] = ()

    def paginate_queryset(self, queryset: Any, request: Request, view: Any = None) -> list[Any]:
        query = PageQuery(data=request.query_params)
        query.is_valid(raise_exception=True)
        self.query, self.ordering = query.validated_data, view.ordering
        try:
            self.page = super().paginate_queryset(queryset, request) or []
        except (ValueError, ValidationError) as error:
            raise Invalid("The cursor is not one that this list gave out.") from error
        if self.unsaved:
            last, limit = str(self.cursor.position) if self.cursor else "", self.query["limit"]
            rows = [*self.page, *(row for row in self.unsaved if str(row.pk) > last)]
            self.page = sorted(rows, key=lambda row: str(row.pk))[:limit]
            self.has_next, self.next_position = self.has_next or len(rows) > limit, None
        return self.page

    def get_page_size(self, request: Request) -> int:
        return int(self.query["limit"])

    def decode_cursor(self, request: Request) -> Cursor | None:
        if not (encoded := self.query.get("cursor")):
            return None
        position: Any = base64.b64decode(encoded + "==", b"-_").decode()
        if "\0" in position:
            raise ValueError(position)
        return Cursor(offset=0, reverse=False, position=position)

    def encode_cursor(self, cursor: Cursor) -> str:
        encoded = base64.urlsafe_b64encode(str(cursor.position).encode()).decode().rstrip("=")
        return replace_query_param(str(self.base_url), "cursor", encoded)

    def get_paginated_response(self, data: Any) -> Response:
        return Response({"results": data, "next": self.get_next_link()})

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
