"""Runs each request in one transaction, as its caller."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from django.conf import settings
from django.contrib.auth.middleware import AuthenticationMiddleware
from django.contrib.auth.models import AnonymousUser
from django.core.exceptions import RequestDataTooBig
from django.db import DatabaseError, transaction
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import redirect
from django.urls import Resolver404, resolve
from django.utils import timezone

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.auth import signin, two_factor
from accounts.auth.authentication import authenticate
from accounts.errors import Denied, Invalid, Refusal, TooLarge
from accounts.plumbing.redaction import redact
from accounts.rls import acting_as, anonymous_access, call
from accounts.rls.functions import as_refusal
from accounts.site_settings import limits, time_zones
from accounts.web import form_tenants, sent_forms
from accounts.web.pages import refusal_response

OPEN_WITHOUT_AUTHENTICATOR = {"two-factor", "logout", "switch-tenant"}
# Room for a file of the maximum size, plus the rest of its multipart form.
LARGEST_FORM = settings.DATA_UPLOAD_MAX_MEMORY_SIZE + 2**16


class PrincipalMiddleware(AuthenticationMiddleware):
    """Authenticates the request, and runs the view in a transaction as that caller.

    It subclasses Django's authentication middleware only because the admin requires that class. It
    is last in `MIDDLEWARE`, so template responses are rendered inside the transaction.
    """

    async_capable = False
    get_response: Callable[[HttpRequest], HttpResponseBase]

    def __call__(self, request: Any) -> HttpResponseBase:
        try:
            return self._as_caller(request)
        except Refusal as refused:
            return refusal_response(request, refused)
        except DatabaseError as error:
            if refusal := as_refusal(error):
                return refusal_response(request, refusal)
            raise

    def _as_caller(self, request: Any) -> HttpResponseBase:
        request.actor, request.user = None, AnonymousUser()
        has_no_caller = _manages_own_transactions(request)
        if has_no_caller and "\0" in request.path_info:
            # These paths may hold a secret, and a malformed secret must fail just as a wrong one
            # does.
            request.path_info = request.path_info.replace("\0", "\ufffd")
            request.resolver_match = resolve(request.path_info)
        if "\0" in request.path_info or "%00" in request.META.get("QUERY_STRING", ""):
            raise Invalid("The address holds a NUL character.")
        if has_no_caller:
            return self.get_response(request)
        _require_bounded_body(request)
        actor = request.actor = authenticate(request)

        request.user = actor.user if actor else request.user
        with acting_as(actor) if actor else anonymous_access():
            if (
                actor
                and request.method not in {"GET", "HEAD"}
                and not actor.person.address_proved_at
            ):
                call("hold_unproved_account")
            detour = _demand_authenticator(request, actor) or _confine(request, actor)
            with _local_time(request, actor):
                response = detour or self.get_response(request)
            # Django has already turned any exception into a response.
            if response.status_code >= 400:
                transaction.set_rollback(True)
            elif actor and not transaction.get_rollback():
                sent_forms.remember(request, actor, response)
        if actor and response.status_code >= 400:
            _keep_despite_rollback(request, actor, response)
        if actor and actor.afterwards:
            with acting_as(actor):
                for write in actor.afterwards:
                    write()
        return response

    def process_view(self, request: Any, *view: Any) -> HttpResponseBase | None:
        is_form = request.method == "POST" and not request.path_info.startswith(settings.API_PATHS)
        if is_form and request.actor:
            try:
                form_tenants.require_same_tenant(request, request.actor)
            except Refusal as refusal:
                return refusal_response(request, refusal)
            return sent_forms.answer_if_repeated(request, request.actor)
        return None

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponseBase | None:
        if isinstance(error, RequestDataTooBig):
            error = _too_large()
        refusal = error if isinstance(error, Refusal) else as_refusal(error)
        return refusal_response(request, refusal) if refusal else None


def _local_time(request: HttpRequest, actor: Actor | None) -> AbstractContextManager[None]:
    """Pages show times in their tenant's time zone. The API gives every time in UTC."""
    if actor is None or request.path_info.startswith(settings.API_PATHS):
        return nullcontext()
    return timezone.override(time_zones.of(actor))


def _manages_own_transactions(request: HttpRequest) -> bool:
    """Whether the view is marked `non_atomic_requests`.

    Sign-in views are, as they have no caller yet. So are file transfers, which must not hold a
    database connection.
    """
    try:
        request.resolver_match = resolve(request.path_info)
    except Resolver404:
        return False
    return "default" in getattr(request.resolver_match.func, "_non_atomic_requests", ())


def _demand_authenticator(request: HttpRequest, actor: Actor | None) -> HttpResponseBase | None:
    route = request.resolver_match.url_name if request.resolver_match else None
    if not actor or route in OPEN_WITHOUT_AUTHENTICATOR or not two_factor.is_missing(actor):
        return None
    if request.path_info.startswith(settings.API_PATHS):
        return refusal_response(request, Denied(signin.missing_authenticator(actor)))
    return redirect("two-factor")


def _confine(request: HttpRequest, actor: Actor | None) -> HttpResponseBase | None:
    if not (actor and actor.confined_to) or request.path_info.startswith(
        ("/present/", *settings.API_PATHS)
    ):
        return None
    if request.path_info in {"/logout", "/tenant"}:
        return None
    return redirect("present", actor.confined_to, preserve_request=True)


def _require_bounded_body(request: HttpRequest) -> None:
    """Rejects an oversized body. Django's own limit covers a form's fields, but not its files."""
    declared = request.headers.get("Content-Length", "")
    if declared.isascii() and declared.isdigit() and int(declared) > LARGEST_FORM:
        raise _too_large()


def _too_large() -> TooLarge:
    return TooLarge(
        f"A request's body is at most {settings.DATA_UPLOAD_MAX_MEMORY_SIZE // 2**20} MB."
    )


def _keep_despite_rollback(request: HttpRequest, actor: Actor, response: HttpResponseBase) -> None:
    if response.status_code != 403 and not actor.spent:
        return
    try:
        with acting_as(actor):
            limits.spend_again(actor)
            if response.status_code == 403:
                path = redact(request.path_info)[:300]
                audit.record(actor, "request.refused", method=request.method, path=path)
    except DatabaseError as error:
        # A user who was offboarded during the request may no longer write these rows.
        if not as_refusal(error):
            raise
