"""What every server-rendered page shares: who is looking, and how a refusal is shown."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, Concatenate, ParamSpec

from django.conf import settings
from django.contrib import messages
from django.contrib.auth.views import redirect_to_login
from django.db import transaction
from django.forms import BaseForm
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_http_methods

from accounts.access.actor import Actor
from accounts.errors import (
    Conflict,
    Denied,
    Invalid,
    NotFound,
    Refusal,
    Throttled,
    TooLarge,
    Unauthorized,
)
from accounts.web import sent_forms

P = ParamSpec("P")
PageView = Callable[Concatenate[HttpRequest, Actor, P], HttpResponse]


def actor_of(request: HttpRequest) -> Actor:
    actor: Actor | None = getattr(request, "actor", None)
    if actor is None:
        raise Unauthorized("Sign in, or send `Authorization: Bearer` with a token or an API key.")
    return actor


def require_any(actor: Actor, permissions: tuple[str, ...]) -> None:
    """Requires any of `permissions` in at least one workspace. Access to rows is checked later."""
    if permissions and actor.permissions.isdisjoint(permissions):
        raise actor.refusal(permissions[0])


def page(
    *permissions: str, methods: tuple[str, ...] = ("GET", "HEAD")
) -> Callable[[PageView[P]], Callable[..., HttpResponse]]:
    """A page for someone signed in who holds any of `permissions`. The view gets their actor."""

    def decorate(view: PageView[P]) -> Callable[..., HttpResponse]:
        @never_cache
        @require_http_methods(methods)
        @wraps(view)
        def guarded(request: HttpRequest, *args: P.args, **kwargs: P.kwargs) -> HttpResponse:
            actor = actor_of(request)
            require_any(actor, permissions)
            return view(request, actor, *args, **kwargs)

        return guarded

    return decorate


def action(*permissions: str) -> Callable[[PageView[P]], Callable[..., HttpResponse]]:
    return page(*permissions, methods=("POST",))


def public_page(
    view: Callable[Concatenate[HttpRequest, P], HttpResponse],
) -> Callable[..., HttpResponse]:
    """A page that needs no sign-in. It runs with no actor, and outside any transaction."""
    guarded = require_http_methods(["GET", "HEAD", "POST"])(view)
    return transaction.non_atomic_requests(never_cache(guarded))


def form_page(
    request: HttpRequest,
    template: str,
    form: BaseForm,
    submit: Callable[..., HttpResponse],
    **context: Any,
) -> HttpResponse:
    """Hands a valid form's values to `submit`. If that refuses, the form comes back saying why."""
    refusal = None
    if form.is_valid():
        try:
            return submit(**form.cleaned_data)
        except (Invalid, Conflict, Throttled, Unauthorized) as error:
            refusal = error
            _add_error(form, refusal.message)
    sent_forms.changed_nothing(request)
    response = render(request, template, {"form": form, **context})
    if isinstance(refusal, Throttled):
        response.status_code, response["Retry-After"] = (
            refusal.status,
            refusal.headers["Retry-After"],
        )
    return response


def _add_error(form: BaseForm, message: str) -> None:
    """Puts a refusal at the field that it names or quotes, or else above them all."""
    name, _, problem = message.partition(": ")
    shown = {field.name: field for field in form.visible_fields()}
    if name in shown:
        form.add_error(name, problem)
        return
    words = re.findall(r"[\w@+-]+(?:\.[\w@+-]+)*", message)
    typed = {n: f.data for n, f in shown.items() if f.widget_type in {"text", "email"} and f.data}
    quoted = [name for name, value in typed.items() if value.strip() in words]
    form.add_error(quoted[0] if len(quoted) == 1 else None, message)


@contextmanager
def reporting(request: HttpRequest, done: str = "", *also: type[Refusal]) -> Iterator[None]:
    """Show the outcome of a form's action as a message on the next page."""
    shown: tuple[type[Refusal], ...] = (Invalid, Conflict, TooLarge, *also)
    try:
        with transaction.atomic():
            yield
    except shown as refusal:
        messages.error(request, refusal.message)
    else:
        if done:
            messages.success(request, done)


def refusal_response(request: HttpRequest, refusal: Refusal) -> HttpResponse:
    """Renders a refusal as JSON, a redirect to sign in, or an error page.

    It makes no query, because the transaction may be broken by now.
    """
    response: HttpResponse
    if request.path_info.startswith(settings.API_PATHS):
        view = getattr(request.resolver_match and request.resolver_match.func, "cls", None)
        body = {"error": refusal.error, "message": refusal.message}
        body.update(getattr(view, "error_extras", {}))
        response = JsonResponse(body, status=refusal.status)
    elif isinstance(refusal, Unauthorized):
        is_repeatable = request.method == "GET"
        return redirect_to_login(request.get_full_path() if is_repeatable else reverse("home"))
    else:
        html = render_to_string("refusal.html", {"refusal": refusal})
        response = HttpResponse(html, status=refusal.status)
    for header, value in refusal.headers.items():
        response[header] = value
    return response


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    return refusal_response(request, Invalid("The request, or its Host header, is not valid."))


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return refusal_response(request, Denied("Your role does not allow this."))


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    return refusal_response(request, NotFound("There is nothing at this address."))


def server_error(request: HttpRequest) -> HttpResponse:
    refusal = Refusal("Something went wrong, and nothing was changed.", error="Server error")
    refusal.status = 500
    return refusal_response(request, refusal)


def csrf_failure(request: HttpRequest, reason: Any = "") -> HttpResponse:
    return refusal_response(request, Denied("The form has expired. Reload the page and try again."))
