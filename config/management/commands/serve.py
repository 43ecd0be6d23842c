import http.client
import os
import shutil
import signal
import socket
import sys
import time
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError, CommandParser, call_command
from django.db import OperationalError, connections

from accounts.plumbing import links
from accounts.rls.names import OWNER_ALIAS
from accounts.rls.safety import require_restricted_login
from config import credentials, demo, preflight, supervisor
from config.database import embedded
from config.supervisor import Child

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
CORES = settings.CORES


class Command(BaseCommand):
    help = "Runs the database, migrations, web server and workers until Ctrl-C or SIGTERM."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=int, default=8000)
        parser.add_argument("--host", default="127.0.0.1", help="The address to listen on.")
        parser.add_argument("--demo", action="store_true", help="Add demo parts and logins.")
        parser.add_argument("--web", type=int, default=CORES, help="How many web processes.")
        parser.add_argument(
            "--jobs",
            type=int,
            default=CORES,
            help="How many jobs to run at once. 0 if workers run elsewhere.",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        for number in STOP_SIGNALS:
            signal.signal(number, _leave)
        if options["jobs"] or options["demo"]:
            preflight.require_libraries()
        preflight.require_viewer()
        listener = preflight.take_port(options["host"], options["port"])
        host, port = _reachable_address(listener)
        local_url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
        links.remember_local_url(local_url)
        os.environ["PARTKEEP_URL"] = settings.PARTKEEP_URL or local_url
        if not settings.PARTKEEP_URL:
            os.environ["PARTKEEP_URL_IS_LOCAL"] = "1"
        if settings.METRICS_TOKEN:
            _share_counters(host, port)
        # Return large allocations to the system when they are freed. Otherwise glibc keeps each
        # thread's peak memory.
        os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(2**20))
        self.prepare_database(with_demo=False)
        lacks_demo = options["demo"] and demo.begin()
        connections.close_all()

        children: list[Child] = []
        try:
            children.append(_web_server(listener, options["web"]))
            if options["jobs"]:
                arguments = ["-m", "config.manage", "worker", f"--concurrency={options['jobs']}"]
                children.append(
                    Child("worker", arguments, stop_seconds=supervisor.WORKER_STOP_SECONDS)
                )
            while not _answers(listener):
                _tend(children, pause=0.05)
            self.announce(with_demo=options["demo"])
            if lacks_demo:
                self._load_demo(children)
            self.stdout.write("Press Ctrl-C to stop it.")
            self.stdout.flush()
            while True:
                _tend(children, pause=1)
        finally:
            supervisor.stop(children)

    def prepare_database(self, *, with_demo: bool) -> None:
        try:
            if OWNER_ALIAS in settings.DATABASES:
                call_command("migrate", verbosity=0)
            require_restricted_login()
            credentials.note_first_use()
        except OperationalError as error:
            reason = str(error).splitlines()[0]
            raise CommandError(f"The database can't be reached: {reason}") from error
        if with_demo and demo.begin():
            self._load_demo([])
        connections.close_all()

    def _load_demo(self, children: list[Child]) -> None:
        self.stdout.write(
            "Generating the demo's parts. This happens once, and you can sign in now."
        )
        self.stdout.flush()
        loader = Child("demo", ["-m", "config.manage", "load_demo"])
        try:
            while loader.process.poll() is None:
                _tend(children, pause=0.2)
        finally:
            supervisor.stop([loader])
        if demo.lacks_parts():
            raise CommandError("The demo could not be loaded. Its errors are above.")
        connections.close_all()
        self.stdout.write("The demo's parts are ready.")

    def announce(self, *, with_demo: bool) -> None:
        self.stdout.write(f"Partkeep is running at {os.environ['PARTKEEP_URL']}")
        if with_demo:
            self.stdout.write("\n" + demo.describe_logins() + "\n\n")
        self.stdout.flush()


def _leave(number: int, frame: object) -> None:
    """Exits on a stop signal, and ignores later signals so that they can't interrupt clean-up."""
    for each in STOP_SIGNALS:
        signal.signal(each, signal.SIG_IGN)
    sys.exit(0)


def _share_counters(host: str, port: int) -> None:
    """Gives the web processes an empty folder, through which `/metrics` adds up their counts."""
    folder = settings.PARTKEEP_HOME / "metrics" / f"{socket.gethostname()}-{host}-{port}"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(folder)


def _web_server(listener: socket.socket, processes: int) -> Child:
    options = {
        "bind": f"fd://{listener.fileno()}",
        "workers": processes,
        "threads": 4,
        # Longer than a balancer's 60 s, or it may send a request just as the connection closes.
        "keep-alive": 75,
        "graceful-timeout": supervisor.STOP_SECONDS - 3,
        "log-level": "warning",
    }
    flags = [f"--{name}={value}" for name, value in options.items()]
    arguments = ["-m", "gunicorn", "config.wsgi", "--no-control-socket", *flags]
    return Child("web server", arguments, pass_fds=[listener.fileno()])


def _tend(children: list[Child], *, pause: float) -> None:
    time.sleep(pause)
    if not settings.DATABASE_URL:
        embedded.attach(settings.PARTKEEP_HOME)
    for child in children:
        child.restart_if_dead()


def _reachable_address(listener: socket.socket) -> tuple[str, int]:
    host, port = listener.getsockname()[:2]
    return {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port


def _answers(listener: socket.socket) -> bool:
    connection = http.client.HTTPConnection(*_reachable_address(listener), timeout=5)
    try:
        connection.request("GET", "/healthz", headers={"Host": "localhost"})
        return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()
