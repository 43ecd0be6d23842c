"""Two installations on one PostgreSQL server, whose roles have the same names."""

import re
from contextlib import contextmanager

import psycopg
import pytest

from config.database.embedded import PORT, EmbeddedServer
from tests.support.installation import Installation

# Production is the tests' own database, copied. Staging has another owner, and a schema in a
# database that other apps use too.
STAGING = """
    CREATE ROLE staging_owner LOGIN CREATEROLE; CREATE ROLE other_app LOGIN;
    GRANT CREATE ON DATABASE postgres TO staging_owner
"""


class Server:
    def __init__(self, home):
        self.home, self.postgres = home, EmbeddedServer(home)
        self.postgres.ensure_running()

    def site(self, database, owner, login):
        place = f"@/{self.postgres.socket_dir}/{database}"
        return Installation(
            self.home,
            DATABASE_URL=f"postgres://{login}:hunter2{place}",
            DATABASE_OWNER_URL=f"postgres://{owner}{place}",
        )

    def run(self, statements):
        with self.postgres.connect_as_superuser() as db:
            for statement in statements.split(";"):
                db.execute(statement)

    def mend(self, report):
        """Does as the report says."""
        statements = re.findall(r"run: (.*;)", report)
        assert statements, report
        self.run("".join(statements))

    @contextmanager
    def changed(self, do, undo):
        self.run(do)
        try:
            yield
        finally:
            self.run(undo)

    def admits(self, login, database):
        place = {"host": str(self.postgres.socket_dir), "port": PORT}
        try:
            psycopg.connect(**place, user=login, dbname=database).close()
        except psycopg.OperationalError as error:
            assert "CONNECT privilege" in str(error)  # noqa: PT017
            return False
        return True


@pytest.fixture(scope="module")
def server(migrated_home):
    server = Server(migrated_home())
    server.production = server.site("partkeep", "partkeep_owner", "partkeep_app")
    server.staging = server.site("postgres", "staging_owner", "staging_app")
    try:
        server.run(STAGING)
        server.refusal = server.staging.manage("migrate", check=False)
        server.mend(server.refusal.stderr)
        server.staging.manage("migrate")
        server.staging_was_open = server.admits("partkeep_app", "postgres")
        server.report = server.staging.manage("check_rls", check=False)
        server.mend(server.report.stdout)
        yield server
    finally:
        server.postgres.detach()


def faults(site):
    done = site.manage("check_rls", check=False)
    assert done.returncode == 1, done.stdout
    return done.stdout


def test_a_second_owner_is_told_what_to_have_granted(server):
    assert server.refusal.returncode == 1
    assert 'partkeep_service TO "staging_app";' in server.refusal.stderr
    assert "hunter2" not in server.refusal.stderr


def test_a_database_of_its_own_shuts_out_the_other_login_and_owner(server):
    logins = ["partkeep_app", "partkeep_owner", "staging_app", "staging_owner"]
    assert [server.admits(each, "partkeep") for each in logins] == [True, True, False, False]


def test_a_shared_database_is_left_open_and_check_rls_says_how_to_close_it(server):
    assert (server.staging_was_open, server.report.returncode) == (True, 1)
    assert "partkeep_app, partkeep_owner can" in server.report.stdout

    logins = ["staging_app", "staging_owner", "other_app", "partkeep_app", "partkeep_owner"]
    assert [server.admits(each, "postgres") for each in logins] == [True] * 3 + [False] * 2
    server.staging.manage("check_rls")


def test_an_upgrade_closes_a_database_but_not_to_its_monitoring(server):
    as_released = "GRANT CONNECT ON DATABASE partkeep TO PUBLIC; GRANT pg_monitor TO other_app"
    with server.changed(as_released, "REVOKE pg_monitor FROM other_app"):
        assert "staging_app, staging_owner can" in faults(server.production)
        server.production.manage("migrate")

    logins = ["partkeep_app", "other_app", "staging_app"]
    assert [server.admits(each, "partkeep") for each in logins] == [True, True, False]


def test_a_database_that_holds_another_apps_table_is_left_open(server):
    with server.postgres.connect_as_superuser("partkeep") as db:
        db.execute("CREATE TABLE public.notes (); GRANT CONNECT ON DATABASE partkeep TO PUBLIC")
        server.production.manage("migrate")
        is_open = server.admits("staging_owner", "partkeep")
        db.execute("DROP TABLE public.notes; REVOKE CONNECT ON DATABASE partkeep FROM PUBLIC")
    assert is_open


def test_a_way_in_through_a_group_is_caught(server):
    group = "CREATE ROLE staff ROLE staging_owner; GRANT CONNECT ON DATABASE partkeep TO staff"
    server.run(f"{group}; GRANT partkeep_service TO staging_owner")

    server.mend(faults(server.production))

    assert not server.admits("staging_owner", "partkeep")
    server.production.manage("check_rls")


def test_one_login_for_both_is_caught(server):
    grant = "CONNECT ON DATABASE postgres"
    with server.changed(f"GRANT {grant} TO partkeep_app", f"REVOKE {grant} FROM partkeep_app"):
        report = faults(server.production)
        assert "login of its own" in report
        server.mend(report)
        assert not server.admits("partkeep_app", "postgres")


def test_an_owner_that_may_not_create_roles_is_told_what_to_run(server):
    server.run("CREATE ROLE plain LOGIN; CREATE DATABASE third OWNER plain")
    done = server.site("third", "plain", "third_app").manage("migrate", check=False)

    assert (done.returncode, "hunter2" in done.stderr) == (1, False)
    server.mend(done.stderr)
    assert server.admits("third_app", "third")
