"""A served catalogue, and people who use it over HTTP."""

import http.client
import json
import statistics
import sys
import time
from contextlib import contextmanager

import psutil

from tests.support.installation import Installation, Mds, run
from tests.support.shared import ROOT
from tests.support.world import PASSWORD

WARM_UP = 5


class Site(Installation):
    def __init__(self, home, parts, checkout=ROOT, **environment):
        program = sys.executable, checkout / "manage.py"
        super().__init__(home, program, PYTHONPATH=f"{checkout}:{checkout}/cli", **environment)
        self.parts, self.checkout = parts, checkout

    def script(self, name, *arguments):
        environment = {**self.environment, "DJANGO_SETTINGS_MODULE": "config.settings"}
        command = [sys.executable, "-m", f"tests.bench.{name}", *arguments]
        return run(command, environment, cwd=self.checkout, seconds=3600).stdout

    def fill(self):
        if not (done := self.home / "filled").exists():
            print(f"Making {self.parts:,} parts.", file=sys.stderr)
            self.script("catalogue", self.parts)
            done.touch()
        else:
            self.manage("migrate")
        return self

    def person(self, name):
        return Person(self, f"{name}@bench.example")

    def mds(self, folder):
        token = self.person("engineer").token
        return Mds(folder, MDS_URL=self.url, MDS_TOKEN=token)

    def web_memory(self):
        """The most that any web process has held, in MB."""
        children = psutil.Process(self.process.pid).children(recursive=True)
        return max(peak_memory(each.pid) for each in children if "gunicorn" in each.cmdline())


def peak_memory(pid):
    with open(f"/proc/{pid}/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


class Person:
    """Each request has a connection of its own, as in the measurement of Label Studio."""

    def __init__(self, site, email):
        self.port = site.port
        with site.sign_in(email, PASSWORD) as api, site.http() as pages:
            self.token = api.headers["Authorization"].removeprefix("Bearer ")
            pages.get("/login")
            form = {"email": email, "password": PASSWORD}
            pages.post("/login", data={**form, "csrfmiddlewaretoken": pages.cookies["csrftoken"]})
            self.cookie = f"partkeep_session={pages.cookies['partkeep_session']}"

    def call(self, method, path, body=None):
        is_api = path.startswith(("/api/", "/functions/"))
        headers = {"Authorization": f"Bearer {self.token}"} if is_api else {"Cookie": self.cookie}
        status, content = self.send(method, path, body and json.dumps(body), headers)
        assert status in {200, 201, 202}, (path, status, content[:300])
        return content

    def send(self, method, path, body, headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=600)
        try:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def claim(self):
        return json.loads(self.call("POST", "/functions/v1/claim-next-part"))["id"]

    def submit(self, part):
        self.call(
            "POST", f"/api/parts/{part}/submit", {"labels": dict.fromkeys(range(24), "stock")}
        )


@contextmanager
def timing(samples):
    """Adds the milliseconds that the block took."""
    started = time.perf_counter()
    yield
    samples.append((time.perf_counter() - started) * 1000)


def median(samples):
    return statistics.median(samples[WARM_UP:])
