"""A JSON service on loopback that records what it is asked, and fails when told to."""

import json
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qsl, urlsplit


@dataclass
class Request:
    method: str
    path: str
    query: dict
    headers: Any
    body: Any
    content: bytes = b""

    @classmethod
    def parse(cls, method, target, headers, content):
        url, is_form = urlsplit(target), "urlencoded" in headers.get("Content-Type", "")
        body = dict(parse_qsl(content.decode())) if is_form else json.loads(content or "{}")
        return cls(method, url.path, dict(parse_qsl(url.query)), headers, body, content)


class Failure(Exception):
    def __init__(self, status, code):
        self.status, self.code = status, code


class FakeService:
    """`faults` is a list, or a function of the request. A fault is a status, or `"slow"`: the
    request takes effect, and its answer comes too late.
    """

    SLOW_SECONDS = 0.6

    def __init__(self):
        self.requests, self.faults, self.lock = [], [], threading.Lock()

    def answer(self, request):
        """Returns the status, the body and any headers."""
        raise NotImplementedError

    def refusal(self, request, failure):
        raise NotImplementedError

    def __enter__(self):
        fake = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version, wbufsize = "HTTP/1.1", -1

            def respond(self):
                sent = self.rfile.read(int(self.headers["Content-Length"] or 0))
                request = Request.parse(self.command, self.path, self.headers, sent)
                status, body, headers = fake._respond(request)
                content = body if isinstance(body, bytes) else json.dumps(body).encode()
                self.send_response(status)
                for name, value in {"Content-Type": "application/json", **headers}.items():
                    self.send_header(name, value)
                self.send_header("Content-Length", str(len(content)))
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST = do_PUT = do_DELETE = respond  # noqa: N815

            def log_message(self, *arguments):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.server.handle_error = lambda *arguments: None
        self.url = f"http://127.0.0.1:{self.server.server_port}"
        threading.Thread(target=self.server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *error):
        self.server.shutdown()
        self.server.server_close()

    def _respond(self, request):
        with self.lock:
            self.requests.append(request)
            fault = (
                self.faults(request)
                if callable(self.faults)
                else self.faults and self.faults.pop(0)
            )
            try:
                if fault == 429:
                    raise Failure(429, "over_request_rate_limit")
                if fault and fault != "slow":
                    return fault, b"<html>The gateway is unwell.</html>", {}
                response = self.answer(request)
            except Failure as failure:
                response = self.refusal(request, failure)
        if fault == "slow":
            time.sleep(self.SLOW_SECONDS)
        return response
