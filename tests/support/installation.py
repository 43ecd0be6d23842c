"""Partkeep and `mds` as separate processes, used the way their users do."""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import httpx

from tests.support.shared import ROOT
from tests.support.world import PASSWORD


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.05)
    return found


def run(command, environment, *, stdin="", check=True, cwd=ROOT, seconds=300):
    done = subprocess.run(
        list(map(str, command)),
        env=environment,
        input=stdin,
        capture_output=True,
        text=True,
        timeout=seconds,
        cwd=cwd,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done


class Installation:
    def __init__(self, home, program=(sys.executable, ROOT / "manage.py"), **environment):
        self.home, self.program = Path(home), program
        self.environment = {**os.environ, "PARTKEEP_HOME": str(home), **environment}
        self.environment.pop("DJANGO_SETTINGS_MODULE", None)
        self.clients = []

    def manage(self, *arguments, **options):
        return run([*self.program, *arguments], self.environment, **options)

    @contextmanager
    def serving(self, *arguments, port=None):
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        with tempfile.NamedTemporaryFile() as log:
            self.log = Path(log.name)
            self.process = subprocess.Popen(
                [*self.program, "serve", "--port", str(self.port), *arguments],
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=tempfile.gettempdir(),
            )
            try:
                wait_until(self._is_up, "serve to start")
                yield self
            except Exception as error:
                error.add_note(f"The server's log ends:\n{self.log.read_text()[-3000:]}")
                raise
            finally:
                # The server gives a connection that is left open some seconds to finish.
                while self.clients:
                    self.clients.pop().close()
                self.process.send_signal(signal.SIGTERM)
                self.process.wait(60)

    def _is_up(self):
        assert self.process.poll() is None, self.log.read_text()
        return "Press Ctrl-C" in self.log.read_text()

    def http(self, secret=None):
        headers = {"Authorization": f"Bearer {secret}"} if secret else {}
        client = httpx.Client(base_url=self.url, headers=headers, timeout=60, verify=False)
        self.clients.append(client)
        return client

    def sign_in(self, email, password):
        grant = {"grant_type": "password", "email": email, "password": password}
        with self.http() as anonymous:
            answer = anonymous.post("/api/auth/token", json=grant).raise_for_status().json()
        return self.http(answer["access_token"])

    def invite(self, admin, email, role):
        """Signed in as someone new, who has followed their invitation."""
        link = admin.post("/api/auth/invite", json={"email": email, "role": role}).json()["link"]
        with self.http() as pages:
            pages.get(path := urlsplit(link).path)
            form = {"password": PASSWORD, "again": PASSWORD}
            pages.post(path, data={**form, "csrfmiddlewaretoken": pages.cookies["csrftoken"]})
        return self.sign_in(email, PASSWORD)


class Mds:
    """`mds`, with a home folder of its own."""

    def __init__(self, home, program=(sys.executable, "-m", "mds"), **environment):
        self.home, self.program = Path(home), program
        self.home.mkdir(parents=True, exist_ok=True)
        self.environment = {**os.environ, "HOME": str(home), **environment}

    def __call__(self, *arguments, **options):
        return run([*self.program, *arguments], self.environment, cwd=self.home, **options)

    def fails(self, *arguments, **options):
        done = self(*arguments, check=False, **options)
        assert done.returncode == 1, done.stdout + done.stderr
        return done.stderr
