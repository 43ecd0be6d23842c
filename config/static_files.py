"""Static files under a URL that changes when any of them does, so browsers can keep them for good.

The digest is a folder in the URL and not part of each name. Modules then import each other by their
plain relative names, and there is no `collectstatic` step.
"""

import gzip
import hashlib
import re
from functools import cache
from pathlib import Path

from django.conf import settings
from django.contrib.staticfiles import finders
from django.contrib.staticfiles.storage import StaticFilesStorage
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from whitenoise.middleware import WhiteNoiseMiddleware  # type: ignore[import-untyped]

WITH_DIGEST = re.compile(r"/static/([0-9a-f]{12})/(.+)")
TEXT = (".css", ".js", ".svg")
FOR_GOOD = "max-age=31536000, public, immutable"


@cache
def _paths() -> dict[str, Path]:
    """Every static file by name. Of two with one name, the first finder's wins."""
    found: dict[str, Path] = {}
    for finder in finders.get_finders():
        for name, storage in finder.list([]):
            found.setdefault(name, Path(storage.path(name)))
    return found


@cache
def digest() -> str:
    """Of the contents, so that all machines with one release agree."""
    combined = hashlib.sha256()
    for name, path in sorted(_paths().items()):
        if not name.endswith(".map"):
            combined.update(name.encode() + path.read_bytes())
    return combined.hexdigest()[:12]


@cache
def _gzipped(name: str) -> bytes:
    return gzip.compress(_paths()[name].read_bytes(), mtime=0)


class DigestStorage(StaticFilesStorage):
    def url(self, name: str | None) -> str:
        # While developing, files change under a running server.
        return super().url(name if settings.DEBUG else f"{digest()}/{name}")


class StaticFilesMiddleware(WhiteNoiseMiddleware):  # type: ignore[misc]
    """WhiteNoise, which also serves each file under the digest."""

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        match = WITH_DIGEST.fullmatch(request.path_info)
        if not match or match[2] not in _paths():
            return super().__call__(request)  # type: ignore[no-any-return]
        asked, name = match.groups()
        request.path_info = f"/static/{name}"
        response: HttpResponseBase = super().__call__(request)
        # During an upgrade, a page of one release can reach a server of the other.
        if asked != digest() or response.status_code != 200:
            return response
        if name.endswith(TEXT) and "gzip" in request.headers.get("Accept-Encoding", ""):
            if file := getattr(response, "file_to_stream", None):
                file.close()
            response = HttpResponse(_gzipped(name), content_type=response["Content-Type"])
            response["Content-Encoding"] = "gzip"
            response["Content-Length"] = len(_gzipped(name))
        response["Cache-Control"], response["Vary"] = FOR_GOOD, "Accept-Encoding"
        return response
