"""A loopback receiver. These tests can connect to nothing else."""

import ipaddress
import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = SimpleNamespace(path=self.path, headers=dict(self.headers), body=body)
        self.server.received.append(request)
        answer = self.server.answers.pop(0) if self.server.answers else 204
        if callable(answer):
            answer(self)
            return
        self.send_response(answer)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(b"the receiver's own words")

    def do_GET(self):
        self.do_POST()

    def log_message(self, *arguments):
        pass


class Receiver(ThreadingHTTPServer):
    """Keeps what it is sent. `answers` are its next statuses, or functions that answer."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.received, self.answers = [], []
        self.url = f"http://ci.example.test:{self.server_port}/hook?token=hush"

    def server_bind(self):
        # The inherited method would look up the host's own name.
        self.socket.bind(self.server_address)
        self.server_port = self.socket.getsockname()[1]

    @property
    def payloads(self):
        return [json.loads(request.body) for request in self.received]


@pytest.fixture
def receiver(names, settings, monkeypatch):
    """The operator lists its address. A connection to anything else fails the test unopened."""
    settings.WEBHOOK_NETWORKS = [ipaddress.ip_network("127.0.0.1")]
    names["ci.example.test"] = ["127.0.0.1"]
    connect = socket.socket.connect
    with Receiver() as server:

        def only_to_the_receiver(self, address):
            assert address == ("127.0.0.1", server.server_port), f"It would connect to {address}."
            connect(self, address)

        monkeypatch.setattr(socket.socket, "connect", only_to_the_receiver)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()
