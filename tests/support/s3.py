"""SeaweedFS as a real S3 server on loopback."""

import hashlib
import json
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from datasets.storage.s3 import S3Store
from tests.support.installation import wait_until

KEYS = {"writer": "writer-secret", "reader": "reader-secret"}
# The token that the fake Cloudflare hands out. An S3 secret is the hash of a token's value.
ROTATED_TOKEN = "rotated-value"
KEYS["rotated"] = hashlib.sha256(ROTATED_TOKEN.encode()).hexdigest()
ACTIONS = {"writer": ["Admin", "Read", "Write", "List"], "reader": ["Read", "List"]}
ACTIONS["rotated"] = ["Read", "Write", "List"]
BUCKET = "parts"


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

    def store(self, identity="writer", bucket=BUCKET):
        return S3Store(
            endpoint=self.endpoint,
            region="auto",
            bucket=bucket,
            access_key_id=identity,
            secret_access_key=KEYS[identity],
        )

    def __enter__(self):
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
            -s3 -s3.port={s3} -s3.port.iceberg=0 -s3.port.lance=0
            -s3.localSocket={self.sockets.name}/s -s3.config=s3.json -dir=.
        """.split()
        self.process = subprocess.Popen(
            [Path(sys.executable).parent / "weed", "server", *flags],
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

    def _takes_a_file(self):
        assert self.process.poll() is None, "The S3 server stopped."
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", self.ports[3])):
                return False
        client = self.store().client
        try:
            client.put_object(Bucket=BUCKET, Key="ready", Body=b"yes")
        except client.exceptions.ClientError:
            return False
        return True
