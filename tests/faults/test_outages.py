"""A worker's way to the database is a link to the server's socket, which the test takes away."""

import subprocess

from config.database.embedded import EmbeddedServer
from tests.support.installation import Installation, wait_until

ADD_JOB = """
    INSERT INTO procrastinate_jobs (queue_name, task_name, args)
    VALUES ('default', 'forget_old_sessions', '{"timestamp": 0}') RETURNING id
"""
HANG_UP = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'partkeep_app'"


def test_a_worker_waits_for_the_database_and_can_be_stopped_meanwhile(
    migrated_home, tmp_path_factory
):
    folder = tmp_path_factory.mktemp("outage")
    server, link, log = EmbeddedServer(migrated_home()), folder / "s", folder / "log"
    server.ensure_running()
    site = Installation(folder, DATABASE_URL=f"postgres://partkeep_app@/{link}/partkeep")
    with server.connect_as_superuser("partkeep") as db, log.open("w") as errors:
        db.execute("SET search_path = partkeep")
        worker = subprocess.Popen([*site.program, "worker"], env=site.environment, stderr=errors)

        def while_alive(condition, what):
            wait_until(lambda: worker.poll() is not None or condition(), what)
            assert worker.poll() is None, log.read_text()

        def waits():
            seen = len(log.read_text())
            while_alive(lambda: "Waiting for the database" in log.read_text()[seen:], "the outage")

        def works():
            job = db.execute(ADD_JOB).fetchone()
            link.symlink_to(server.socket_dir)
            left = "SELECT FROM procrastinate_jobs WHERE id = %s"
            while_alive(lambda: not db.execute(left, job).rowcount, "the job")
            link.unlink()
            db.execute(HANG_UP)

        try:
            waits()
            works()
            waits()
            # Another worker that starts meanwhile removes the row of one that has been silent.
            db.execute("DELETE FROM procrastinate_workers")
            works()
            waits()
            worker.terminate()
            assert worker.wait(60) == 0
        finally:
            worker.kill()
    server.detach()
