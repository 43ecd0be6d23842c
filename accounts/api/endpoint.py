"""The base of every API route."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, cached_property
from typing import Any, ClassVar, TypeVar, cast

from django.core.exceptions import SuspiciousOperation
from django.db.models import Model, QuerySet
from rest_framework.exceptions import APIException
from rest_framework.generics import GenericAPIView
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import BaseSerializer, Serializer

from accounts.access import mirror
from accounts.access.actor import Actor
from accounts.api import ignored_fields
from accounts.api.pagination import PageQuery
from accounts.errors import Refusal
from accounts.web.pages import actor_of

M = TypeVar("M", bound=Model)
_F = TypeVar("_F", bound=Callable[..., Any])

# Requires no permission up front. The row rules, or the function that the view calls, check access.
ANYONE_SIGNED_IN: tuple[str, ...] = ()


class Endpoint(GenericAPIView[Any]):
    """The base API view.

    `needs` maps each HTTP method to permissions, and the caller must hold at least one of them. A
    method that is missing from `needs` is answered with 405.
    """

    needs: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    ordering = "id"
    error_extras: ClassVar[Mapping[str, Any]] = {}
    # True if a POST's fields are read without `body`, so that this class can't know which count.
    reads_request_itself = False
    # The fields that the serializers given to `body` accept. None until `body` is called.
    accepted_fields: frozenset[str] | None = None

    @property
    def actor(self) -> Actor:
        return actor_of(self.request._request)

    def body(self, shape: type[BaseSerializer[Any]], *, partial: bool = False) -> dict[str, Any]:
        serializer: Any = shape(data=self.request.data, partial=partial)
        writable = (name for name, field in serializer.fields.items() if not field.read_only)
        self.accepted_fields = frozenset(writable).union(self.accepted_fields or ())
        self._note_unknown("body", serializer, self.request.data)
        return _validated(serializer)

    def plain_body(self, shape: type[Serializer[Any]]) -> dict[str, Any]:
        """`body` for a busy route, whose serializer needs neither context nor `initial_data`.

        Building a serializer's fields takes longer than validating with them, so one is shared.
        """
        serializer = _shared(shape)
        self.accepted_fields = frozenset(serializer.fields).union(self.accepted_fields or ())
        self._note_unknown("body", serializer, self.request.data)
        if not isinstance(self.request.data, Mapping):
            return self.body(shape)
        return dict(serializer.run_validation(self.request.data))

    def finalize_response(
        self, request: Request, response: Response, *args: Any, **kwargs: Any
    ) -> Response:
        """Names what a successful POST, PATCH, list or count was sent and did not use."""
        if response.status_code < 300 and (ignored := self._ignored(request)):
            ignored_fields.report(response, ignored)
        return super().finalize_response(request, response, *args, **kwargs)

    def query(self, shape: type[BaseSerializer[Any]]) -> dict[str, Any]:
        serializer = shape(data=self.request.query_params, context={"actor": self.actor})
        self._note_unknown("query", serializer, self.request.query_params)
        return _validated(serializer)

    def paginate_queryset(self, queryset: Any) -> Any:
        self._note_unknown("query", _shared(PageQuery), self.request.query_params)
        return super().paginate_queryset(queryset)

    @cached_property
    def _unknown(self) -> dict[str, set[str]]:
        """For the `body` and the `query`, once read: the keys that no serializer has taken."""
        return {}

    def _note_unknown(self, where: str, serializer: BaseSerializer[Any], data: Any) -> None:
        unknown = set(ignored_fields.unknown_to(serializer, data))
        self._unknown[where] = self._unknown.get(where, unknown) & unknown

    def _ignored(self, request: Request) -> list[str]:
        unknown = dict(self._unknown)
        if request.method == "POST" and not self.reads_request_itself:
            unknown.setdefault("query", set(request.query_params))
            if "body" not in unknown:
                with suppress(APIException, Refusal, SuspiciousOperation):
                    sent = request.data
                    unknown["body"] = set(sent) if isinstance(sent, Mapping) else set()
        return [] if request.method == "PUT" else sorted(set().union(*unknown.values()))

    def row(self, model: type[M], **lookup: Any) -> M:
        """Finds a visible row, and checks that the caller may use this HTTP method on it."""
        row = mirror.find(self.actor, model, **lookup)
        self.check_object_permissions(self.request, row)
        return row

    def listing(
        self, rows: QuerySet[Any], shape: type[BaseSerializer[Any]], **context: Any
    ) -> Response:
        page = self.paginate_queryset(rows)
        return self.get_paginated_response(shape(page, many=True, context=context).data)


def without_savepoint(atomic_function: _F) -> _F:
    """The function under its `transaction.atomic`, for a busy view that catches none of its errors.

    An error rolls the whole request back, so a savepoint would only add two round trips.
    """
    return cast(_F, vars(atomic_function)["__wrapped__"])


@cache
def _shared(shape: type[Serializer[Any]]) -> Serializer[Any]:
    serializer = shape()
    serializer.fields  # noqa: B018  Built now, before threads share it.
    return serializer


def _validated(serializer: BaseSerializer[Any]) -> dict[str, Any]:
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)
