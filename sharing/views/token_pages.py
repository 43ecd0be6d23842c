"""The decorator for pages that need no sign-in, where the URL itself grants access."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.utils.cache import add_never_cache_headers
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_http_methods

from accounts.errors import Refusal
from accounts.plumbing.visitors import Visitor
from accounts.web.pages import refusal_response
from sharing.audience import visits

View = Callable[..., HttpResponse]


def token_page(*methods: str) -> Callable[[View], View]:
    """Rate-limits a view, passes it the `Visitor`, and forbids caching and indexing.

    The view is exempt from CSRF checks because no cookie authorises its requests.
    """

    def decorate(view: View) -> View:
        @transaction.non_atomic_requests
        @csrf_exempt
        @require_http_methods(["GET", "HEAD", *methods])
        @wraps(view)
        def guarded(request: HttpRequest, **kwargs: Any) -> HttpResponse:
            try:
                visits.admit(visitor := Visitor.of(request))
                response = view(request, visitor, **kwargs)
            except Refusal as refusal:
                response = refusal_response(request, refusal)
            add_never_cache_headers(response)
            response["Referrer-Policy"] = "no-referrer"
            response["X-Robots-Tag"] = "noindex, nofollow"
            return response

        return guarded

    return decorate
