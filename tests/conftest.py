"""Tests run against embedded PostgreSQL, as the app's own restricted login."""

import gc
import io
import os
import socket
import subprocess
from datetime import timedelta

import pytest
from aiosmtpd.controller import Controller
from django.conf import settings
from django.core.management import call_command
from django.db import connection, connections, transaction
from hypothesis import settings as hypothesis_settings

from accounts.plumbing import outbound
from accounts.rls import service_access
from accounts.supabase import signing_keys
from config.database import embedded
from sharing.webhooks import destinations
from tests.support import shared
from tests.support.installation import Installation, free_port
from tests.support.mailbox import Mailbox
from tests.support.s3 import S3Server
from tests.support.supabase.project import Project
from tests.support.world import Team, World

hypothesis_settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60
)
hypothesis_settings.load_profile("seeded")
# With Django and the geometry kernel loaded, each full collection has much to walk.
gc.set_threshold(50_000)


SLOWEST = {"test_kills", "test_main_job", "test_on_supabase", "test_serve"}
COMMITTING = {"browser", "cli", "faults", "prelabels"}


def pytest_configure(config):
    """With no core to spare, a test process and all that it starts keep to one of their own.

    They mostly take turns, and waking each other across cores costs more than it gains.
    """
    if not hasattr(os, "sched_getaffinity"):
        return
    cores, worker = sorted(os.sched_getaffinity(0)), getattr(config, "workerinput", None)
    if worker and worker["workercount"] >= len(cores):
        os.sched_setaffinity(0, [cores[int(worker["workerid"][2:]) % len(cores)]])


def pytest_collection_modifyitems(items):
    """Tests that roll back go first, to find the database as it was made. Of the rest, the slowest
    start early, so that the test processes end together."""
    items.sort(key=lambda item: _turn(item.path))


def _turn(path):
    # Once many rows have been rolled back, the statistics mislead the planner about its 10,000.
    if path.stem == "test_sync":
        return -1
    return 1 if path.stem in SLOWEST else 2 * (path.parent.name in COMMITTING)


@pytest.fixture(autouse=True)
def names(monkeypatch):
    """The addresses of webhooks' hosts, by name, so that no URL in a test or fuzzer reaches DNS.

    A function is asked afresh at each look-up.
    """
    known = {}

    def resolve(host, port, **options):
        if host not in known:
            return socket.getaddrinfo(host, port, flags=socket.AI_NUMERICHOST, **options)
        found = known[host]() if callable(known[host]) else known[host]
        return [(0, socket.SOCK_STREAM, 0, "", (address, port)) for address in found]

    monkeypatch.setattr(destinations, "getaddrinfo", resolve)
    return known


@pytest.fixture(scope="session")
def database(django_db_blocker):
    with django_db_blocker.unblock():
        call_command("migrate", verbosity=0)
        with embedded.attach(settings.PARTKEEP_HOME).connect_as_superuser() as superuser:
            superuser.execute("CHECKPOINT")
        copy_cluster(settings.PARTKEEP_HOME, settings.PARTKEEP_HOME / "pristine")
        yield
        connections.close_all()


def copy_cluster(home, target):
    """Nothing may be writing to it. To the copy, it is as if the machine had lost power."""
    target.mkdir(exist_ok=True)
    subprocess.run(["cp", "-a", home / "postgres", target], check=True)
    for leftover in [target / "postgres/postmaster.pid", *target.glob("postgres/.s.PGSQL*")]:
        leftover.unlink(missing_ok=True)


@pytest.fixture(scope="session")
def migrated_home(database, tmp_path_factory):
    """Makes a new `PARTKEEP_HOME` with an empty database, without the wait for its migrations."""

    def make():
        copy_cluster(settings.PARTKEEP_HOME / "pristine", home := tmp_path_factory.mktemp("home"))
        return home

    return make


@pytest.fixture
def db(database):
    """Rolled back afterwards. The test has service access; requests that it makes do not."""
    with service_access():
        yield
        if not transaction.get_rollback():
            connection.check_constraints()
        transaction.set_rollback(True)


@pytest.fixture
def own_jobs_only(db):
    """Empties the job queue, and keeps out the periodic jobs of `server`'s worker meanwhile."""
    with connection.cursor() as cursor:
        cursor.execute("LOCK TABLE procrastinate_jobs IN EXCLUSIVE MODE")
        cursor.execute("DELETE FROM procrastinate_jobs WHERE status = 'todo'")


@pytest.fixture
def analyze(db):
    """Gives the planner statistics of a table as this test sees it, as autovacuum would in time.

    Rows that earlier tests rolled back otherwise make the table look empty.
    """
    with embedded.attach(settings.PARTKEEP_HOME).connect_as_superuser("partkeep") as superuser:
        superuser.execute(
            "CREATE SCHEMA testing; GRANT USAGE ON SCHEMA testing TO PUBLIC;"
            "CREATE FUNCTION testing.analyze_table(name regclass) RETURNS void LANGUAGE plpgsql "
            "SECURITY DEFINER AS $$ BEGIN EXECUTE 'ANALYZE ' || name; END $$;"
            "GRANT EXECUTE ON FUNCTION testing.analyze_table TO PUBLIC"
        )

        def run(*models):
            with connection.cursor() as cursor:
                for model in models:
                    cursor.execute("SELECT testing.analyze_table(%s)", [model._meta.db_table])

        yield run
        superuser.execute("DROP SCHEMA testing CASCADE")


@pytest.fixture(scope="session")
def time_travel(database):
    with embedded.attach(settings.PARTKEEP_HOME).connect_as_superuser("partkeep") as superuser:
        superuser.execute((shared.ROOT / "tests/support/time_travel.sql").read_text())


@pytest.fixture
def let_pass(time_travel, world):
    """Makes the world's history, active time and stand-ins older. The app can't, by design."""

    def age(**span):
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT time_travel.age(%s, %s)", [world.workspace.pk, timedelta(**span)]
            )

    return age


@pytest.fixture(scope="session")
def saved_world(database):
    with service_access():
        return World()


@pytest.fixture
def world(saved_world, db):
    return saved_world


@pytest.fixture(scope="session")
def server(database):
    """`manage.py serve`, on the tests' own database."""
    with Installation(settings.PARTKEEP_HOME).serving() as running:
        yield running


@pytest.fixture
def team(database):
    """A tenant of the test's own, committed so that other connections and `server` see it."""
    return Team()


@pytest.fixture(scope="session")
def s3(tmp_path_factory):
    with S3Server(tmp_path_factory.mktemp("s3")) as running:
        yield running


@pytest.fixture(scope="session")
def cad():
    return shared.folder() / "cad"


@pytest.fixture
def manage(db, monkeypatch):
    def run(*arguments, stdin=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(stdin))
        call_command(*map(str, arguments), stdout=(printed := io.StringIO()), stderr=printed)
        return printed.getvalue()

    return run


@pytest.fixture
def auth(settings, monkeypatch):
    """A Supabase project with no users, which this process is set up to use."""
    monkeypatch.setattr(outbound, "FIRST_PAUSE", 0)
    with Project() as project:
        for name, value in project.environment.items():
            setattr(settings, name, value)
        yield project
    signing_keys.of_project.cache_clear()


@pytest.fixture
def mailbox(settings, db):
    """A real SMTP server on loopback."""
    server = Controller(Mailbox(), hostname="127.0.0.1", port=free_port(), server_hostname="test")
    settings.EMAIL_URL = f"smtp://127.0.0.1:{server.port}"
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", server.port
    server.start()
    yield server.handler
    server.stop()
