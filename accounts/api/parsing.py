import json
from collections.abc import Iterable, Mapping
from typing import IO, Any, NoReturn

from django.core.exceptions import TooManyFieldsSent, TooManyFilesSent
from rest_framework.negotiation import BaseContentNegotiation
from rest_framework.parsers import BaseParser, JSONParser
from rest_framework.renderers import BaseRenderer
from rest_framework.request import Request

from accounts.errors import Invalid

DEEPEST_NESTING = 16


class BoundedJSONParser(JSONParser):
    """A JSON object of bounded depth, holding only text that PostgreSQL can store."""

    def parse(
        self,
        stream: IO[Any],
        media_type: str | None = None,
        parser_context: Mapping[str, Any] | None = None,
    ) -> dict[str, Any]:
        try:
            data = json.loads(stream.read(), parse_constant=_refuse_constant)
        except RecursionError as error:
            raise _too_deep() from error
        except ValueError as error:
            raise Invalid(f"The body is not JSON: {error}.") from error
        if not isinstance(data, dict):
            raise Invalid("The body must be a JSON object.")
        _check(data, depth=1)
        return data


def _check(value: Any, depth: int) -> None:
    if isinstance(value, str):
        if "\0" in value or not (value.isascii() or _is_unicode(value)):
            raise Invalid("Text can't hold a NUL character or half a surrogate pair.")
    elif isinstance(value, dict | list):
        if depth > DEEPEST_NESTING:
            raise _too_deep()
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            _check(item, depth + 1)


def _is_unicode(text: str) -> bool:
    return text.encode(errors="replace").decode() == text


def _too_deep() -> Invalid:
    return Invalid(f"The body nests more than {DEEPEST_NESTING} levels deep.")


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a number")


def uploaded_bytes(request: Request) -> bytes:
    """The one file of a multipart form, under any field's name, or else the body itself.

    The view's parser must be `MultiPartParser`.
    """
    sent = request._request
    if "Transfer-Encoding" in sent.headers and not sent.headers.get("Content-Length"):
        # Django reads such a body as empty.
        raise Invalid("Send the file with a Content-Length. A chunked body is not read.")
    if sent.content_type != "multipart/form-data" or "boundary" not in (sent.content_params or {}):
        if sent.body.startswith(b"--") and b"content-disposition:" in sent.body[:200].lower():
            raise Invalid(
                "The body is a form, but Content-Type is not multipart/form-data with its "
                "boundary. Leave that header for the client to set."
            )
        return sent.body
    try:
        files = [file for _, named in request.FILES.lists() for file in named]
    except (TooManyFieldsSent, TooManyFilesSent) as error:
        raise Invalid("The form has too many parts. Send one file.") from error
    if len(files) != 1:
        raise Invalid(
            f"The form holds {len(files)} files. Send one, as with `curl -F file=@photo.jpg`."
        )
    return bytes(files[0].read())


class AlwaysJSON(BaseContentNegotiation):
    """JSON in and out, whatever the headers say, so that a bare `curl -d` works."""

    def select_parser(self, request: Request, parsers: Iterable[BaseParser]) -> BaseParser:
        return next(iter(parsers))

    def select_renderer(
        self, request: Request, renderers: Iterable[BaseRenderer], format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        renderer = next(iter(renderers))
        return renderer, renderer.media_type
