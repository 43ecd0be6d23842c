"""Signs in through the browser, by PKCE with a redirect to a port on this computer."""

import base64
import hashlib
import secrets
import threading
import time
import webbrowser
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlencode, urlsplit

from mds.client import Client
from mds.errors import MdsError

SECONDS_TO_FINISH = 300


def sign_in(client: Client, announce: Callable[[str], None]) -> None:
    verifier, state, codes = secrets.token_urlsafe(48), secrets.token_urlsafe(16), []

    class Callback(BaseHTTPRequestHandler):
        # A browser may open a spare connection and send nothing on it.
        timeout = 2

        def do_GET(self) -> None:
            query = parse_qs(urlsplit(self.path).query)
            is_ours = query.get("state") == [state] and "code" in query
            if is_ours:
                codes.append(query["code"][0])
            self.send_response(200 if is_ours else 400)
            self.send_header("Content-Type", "text/plain; charset=utf-8")
            self.end_headers()
            self.wfile.write(
                b"You can close this tab, and go back to mds." if is_ours else b"Not expected."
            )

        def log_message(self, format: str, *args: object) -> None:
            """Logs nothing, because the request line contains the authorization code."""

    with HTTPServer(("127.0.0.1", 0), Callback) as listener:
        challenge = base64.urlsafe_b64encode(hashlib.sha256(verifier.encode()).digest()).rstrip(
            b"="
        )
        query = {"port": listener.server_port, "code_challenge": challenge.decode(), "state": state}
        announce(url := f"{client.url}/login/mds?{urlencode(query)}")
        # In a thread, because with a text-mode browser `open` blocks until the browser exits.
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        listener.timeout, deadline = 1, time.monotonic() + SECONDS_TO_FINISH
        while not codes:
            if time.monotonic() > deadline:
                raise MdsError("The sign-in was not finished in the browser.")
            listener.handle_request()
    client.sign_in(grant_type="pkce", auth_code=codes[0], code_verifier=verifier)
