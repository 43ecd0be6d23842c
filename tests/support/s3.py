"""SeaweedFS as a real S3 server on loopback."""

import hashlib
import http.client
import json
import os
import random
import signal
import socket
import subprocess
import tempfile
import threading
from contextlib import ExitStack, closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

from datasets.storage.s3 import S3Store
from tests.support import programs
from tests.support.installation import wait_until

KEYS = {"writer": "writer-secret", "reader": "reader-secret"}
# The token that the fake Cloudflare hands out. An S3 secret is the hash of a token's value.
ROTATED_TOKEN = "rotated-value"
KEYS["rotated"] = hashlib.sha256(ROTATED_TOKEN.encode()).hexdigest()
ACTIONS = {"writer": ["Admin", "Read", "Write", "List"], "reader": ["Read", "List"]}
ACTIONS["rotated"] = ["Read", "Write", "List"]
BUCKET = "parts"


def find_weed():
    return programs.require("SeaweedFS")


def catalogues_off(weed):
    """Each would take a fixed port. Releases differ in which they have, and refuse other flags."""
    usage = subprocess.run([weed, "server", "-h"], capture_output=True, text=True).stderr
    return [f"{flag}=0" for flag in ("-s3.port.iceberg", "-s3.port.lance") if flag in usage]


def free_ports(count):
    """It also listens on each port plus 10,000. Both stay below the range for outgoing ports."""
    while True:
        first = random.SystemRandom().randrange(12_000, 22_000)
        ports = list(range(first, first + count))
        try:
            with ExitStack() as stack:
                for port in [*ports, *(port + 10_000 for port in ports)]:
                    stack.enter_context(socket.socket()).bind(("127.0.0.1", port))
        except OSError:
            continue
        return ports


class S3Server:
    def __init__(self, folder):
        self.folder = folder
        self.ports = free_ports(4)
        self.endpoint = f"http://127.0.0.1:{self.ports[3]}"
        self.environment = {
            "R2_ENDPOINT": self.endpoint,
            "R2_BUCKET": BUCKET,
            "R2_ACCESS_KEY_ID": "writer",
            "R2_SECRET_ACCESS_KEY": KEYS["writer"],
        }

    def store(self, identity="writer", bucket=BUCKET, *, endpoint=None, **options):
        return S3Store(
            **options,
            endpoint=endpoint or self.endpoint,
            region="auto",
            bucket=bucket,
            access_key_id=identity,
            secret_access_key=KEYS[identity],
        )

    def __enter__(self):
        weed = find_weed()
        identities = [
            {"name": name, "credentials": [{"accessKey": name, "secretKey": secret}]}
            | {"actions": ACTIONS[name]}
            for name, secret in KEYS.items()
        ]
        (self.folder / "s3.json").write_text(json.dumps({"identities": identities}))
        self.sockets = tempfile.TemporaryDirectory()
        master, volume, filer, s3 = self.ports
        flags = f"""
            -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false -master.peers=none
            -master.port={master} -master.volumeSizeLimitMB=64 -volume.port={volume} -volume.max=100
            -volume.preStopSeconds=0 -filer.port={filer} -filer.localSocket={self.sockets.name}/f
            -s3 -s3.port={s3} -s3.localSocket={self.sockets.name}/s -s3.config=s3.json -dir=.
        """.split()
        self.process = subprocess.Popen(
            [weed, "server", *flags, *catalogues_off(weed)],
            cwd=self.folder,
            env={**os.environ, "TMPDIR": self.sockets.name},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        try:
            wait_until(self._takes_a_file, "the S3 server")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error):
        # It ignores SIGTERM for half a minute.
        os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        self.sockets.cleanup()
        # Release 4.18 puts these in /tmp, whatever TMPDIR says.
        for port in self.ports:
            for left in Path("/tmp").glob(f"seaweedfs-*-grpc-{port + 10_000}.sock"):
                left.unlink(missing_ok=True)

    def _takes_a_file(self):
        assert self.process.poll() is None, "The S3 server stopped."
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", self.ports[3])):
                return False
        client = self.store().client
        try:
            # Release 4.18 takes one file, and then holds writes until it is 15 seconds old.
            for _ in range(2):
                client.put_object(Bucket=BUCKET, Key="ready", Body=b"yes")
        except client.exceptions.ClientError:
            return False
        return True


class Proxy(ThreadingHTTPServer):
    """Stands before the S3 server, and records each request as it was sent.

    `intercept(request)` may answer in its place, with a status, a body and headers.
    """

    def __init__(self, s3):
        super().__init__(("127.0.0.1", 0), Forwarder)
        self.s3, self.requests, self.intercept = s3, [], lambda request: None
        self.endpoint = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()

    def forward(self, request):
        with closing(http.client.HTTPConnection("127.0.0.1", self.s3.ports[3])) as upstream:
            upstream.request(request.method, request.path, request.body, dict(request.headers))
            answer = upstream.getresponse()
            headers = {k: v for k, v in answer.getheaders() if k != "Transfer-Encoding"}
            return answer.status, answer.read(), headers


class Forwarder(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def respond(self):
        body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        sent = SimpleNamespace(method=self.command, path=self.path, headers=self.headers, body=body)
        self.server.requests.append(sent)
        status, content, headers = self.server.intercept(sent) or self.server.forward(sent)
        self.send_response_only(status)
        for name, value in {"Content-Length": len(content), **headers}.items():
            self.send_header(name, value)
        self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = do_OPTIONS = respond  # noqa: N815

    def log_message(self, *arguments):
        pass


def s3_error(status, code):
    return status, f"<Error><Code>{code}</Code></Error>".encode(), {}
