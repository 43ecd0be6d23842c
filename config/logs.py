"""One line of JSON for each event, carrying the id of the request that it happened in."""

import json
import logging
import re
import time
import uuid
from collections.abc import Callable
from contextvars import ContextVar
from datetime import UTC, datetime

from django.core.signals import request_finished
from django.http import HttpRequest, HttpResponseBase

from accounts.plumbing.redaction import redact

Handler = Callable[[HttpRequest], HttpResponseBase]

logger = logging.getLogger("partkeep.requests")
_request_id: ContextVar[str] = ContextVar("request_id", default="")
# Django logs a failed request after the middleware has returned, so the id lasts until then.
request_finished.connect(lambda **signal: _request_id.set(""), weak=False)


class JSONFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "request_id": _request_id.get(),
            "exception": record.exc_info and self.formatException(record.exc_info),
            **getattr(record, "fields", {}),
        }
        return redact(
            json.dumps({name: value for name, value in entry.items() if value}, default=str)
        )


def middleware(get_response: Handler) -> Handler:
    def log_request(request: HttpRequest) -> HttpResponseBase:
        offered = request.headers.get("X-Request-ID", "")
        _request_id.set(
            offered if re.fullmatch(r"[A-Za-z0-9-]{8,64}", offered) else uuid.uuid4().hex
        )
        started = time.perf_counter()
        response = get_response(request)
        response["X-Request-ID"] = _request_id.get()
        actor, match = getattr(request, "actor", None), request.resolver_match
        fields = {
            "status": response.status_code,
            "ms": round((time.perf_counter() - started) * 1000, 1),
            "user": actor and actor.user_id,
            "tenant": actor and actor.tenant.slug,
        }
        # Log the URL pattern rather than the path, which may hold a secret or a part's name.
        logger.info(
            "%s /%s", request.method, match.route if match else "?", extra={"fields": fields}
        )
        return response

    return log_request
