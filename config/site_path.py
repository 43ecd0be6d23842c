"""Serves the site under the path of `PARTKEEP_URL`, where it has one.

`FORCE_SCRIPT_NAME` puts that path into `reverse()` and `request.path`. Code that asks which page a
request is for must therefore look at `request.path_info`.
"""

from django.conf import settings
from django.core.exceptions import MiddlewareNotUsed
from django.http import HttpRequest, HttpResponseBase

from config.logs import Handler


def middleware(get_response: Handler) -> Handler:
    if not (prefix := settings.SITE_PATH):
        raise MiddlewareNotUsed

    def under_the_path(request: HttpRequest) -> HttpResponseBase:
        # Some proxies take the path off, and probes that come straight to this host never had it.
        if f"{request.path_info}/".startswith(f"{prefix}/"):
            request.path_info = request.path_info.removeprefix(prefix) or "/"
        request.path = prefix + request.path_info
        # Another app at the host's root may have a cookie with the name of one of ours. A browser
        # sends ours first, as its path is longer, and Django keeps the last.
        cookies = request.META.get("HTTP_COOKIE", "")
        request.META["HTTP_COOKIE"] = ";".join(reversed(cookies.split(";")))
        response = get_response(request)
        # Set here because Django has no setting for the path of the messages' cookie.
        for cookie in response.cookies.values():
            cookie["path"] = prefix
        return response

    return under_the_path
