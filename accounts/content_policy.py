"""The content security policy: nothing inline, and nothing from elsewhere but the bucket."""

from collections.abc import Callable

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase

Handler = Callable[[HttpRequest], HttpResponseBase]


def header(*, form_target: str = "") -> str:
    directives = {
        "default-src": "'none'",
        "script-src": "'self'",
        "style-src": "'self'",
        "img-src": f"'self' data: {settings.BUCKET_ORIGIN}",
        "connect-src": f"'self' {settings.BUCKET_ORIGIN}",
        # It covers where a form's answer redirects to, as well.
        "form-action": f"'self' {form_target}",
        "base-uri": "'none'",
        "frame-ancestors": "'none'",
    }
    return "; ".join(f"{name} {sources.strip()}" for name, sources in directives.items())


def middleware(get_response: Handler) -> Handler:
    def add_policy(request: HttpRequest) -> HttpResponseBase:
        response = get_response(request)
        response.setdefault("Content-Security-Policy", header())
        return response

    return add_policy
