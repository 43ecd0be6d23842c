"""Runs each request in one transaction, as its caller."""

from collections.abc import Callable
from typing import Any
from uuid import UUID

from django.conf import settings
from django.contrib.auth.middleware import AuthenticationMiddleware
from django.contrib.auth.models import AnonymousUser
from django.core.exceptions import RequestDataTooBig
from django.db import transaction
from django.http import HttpRequest, HttpResponseBase
from django.urls import Resolver404, resolve

from accounts import audit, signin, tokens
from accounts.actor import Actor
from accounts.errors import Invalid, Refusal, TooLarge, Unauthorized
from accounts.pages import refusal_response
from accounts.rls import acting_as, anonymous_access
from accounts.rls.functions import as_refusal
from accounts.visitors import Visitor


class PrincipalMiddleware(AuthenticationMiddleware):
    """Stands in for Django's authentication middleware, which the admin requires by class.

    It is last in the list, so template responses are rendered inside the transaction.
    """

    async_capable = False
    get_response: Callable[[HttpRequest], HttpResponseBase]

    def __call__(self, request: Any) -> HttpResponseBase:
        request.actor, request.user = None, AnonymousUser()
        try:
            if "\0" in request.path or "%00" in request.META.get("QUERY_STRING", ""):
                raise Invalid("The address holds a NUL character.")
            if _manages_own_transactions(request):
                return self.get_response(request)
            request.actor = _authenticate(request)
        except Refusal as refusal:
            return refusal_response(request, refusal)

        actor = request.actor
        request.user = actor.user if actor else request.user
        with acting_as(actor) if actor else anonymous_access():
            response = self.get_response(request)
            # Django has already turned any exception into a response.
            if response.status_code >= 400:
                transaction.set_rollback(True)
        if actor and response.status_code == 403:
            _record_refusal(request, actor)
        return response

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponseBase | None:
        if isinstance(error, RequestDataTooBig):
            limit = settings.DATA_UPLOAD_MAX_MEMORY_SIZE // 2**20
            error = TooLarge(f"A request's body is at most {limit} MB.")
        refusal = error if isinstance(error, Refusal) else as_refusal(error)
        return refusal_response(request, refusal) if refusal else None


def _manages_own_transactions(request: HttpRequest) -> bool:
    """Sign-in has no caller yet, and a file transfer must not hold a connection."""
    try:
        view = resolve(request.path_info).func
    except Resolver404:
        return False
    return "default" in getattr(view, "_non_atomic_requests", ())


def _authenticate(request: HttpRequest) -> Actor | None:
    visitor = Visitor.of(request)
    named_tenant = request.headers.get("X-Tenant")
    if named_tenant and not named_tenant.isprintable():
        raise Invalid("X-Tenant must be a tenant's slug.")
    is_api = request.path.startswith(settings.API_PATHS)
    if is_api and (header := request.headers.get("Authorization")):
        scheme, _, secret = header.partition(" ")
        if scheme.lower() != "bearer":
            raise Unauthorized("Send `Authorization: Bearer` with a token or an API key.")
        actor = signin.actor_of_session(
            tokens.session_named_by(secret.strip()), named_tenant, visitor
        )
    elif session_id := request.session.get("session"):
        try:
            tenant = named_tenant or request.session.get("tenant")
            actor = signin.actor_of_session(UUID(session_id), tenant, visitor)
        except Unauthorized:
            request.session.flush()
            return None
    else:
        return None
    signin.require_tenant(actor, named_tenant)
    return actor


def _record_refusal(request: HttpRequest, actor: Actor) -> None:
    """In a transaction of its own, because the request's was rolled back."""
    with acting_as(actor):
        audit.record(actor, "request.refused", method=request.method, path=request.path[:300])
