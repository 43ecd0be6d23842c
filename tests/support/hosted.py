"""A database with Supabase's roles and classic default grants, behind PgBouncer."""

import socket
import subprocess
from contextlib import contextmanager

import psycopg

from config.database.embedded import EmbeddedServer
from tests.support import programs
from tests.support.installation import free_port, wait_until

# `admin` stands for Supabase's `postgres`: no superuser, but with CREATEROLE and BYPASSRLS.
ROLES = """
    DROP DATABASE partkeep; DROP ROLE partkeep_app; DROP ROLE partkeep_owner;
    CREATE ROLE anon; CREATE ROLE authenticated; CREATE ROLE service_role BYPASSRLS;
    CREATE ROLE supabase_auth_admin;
    CREATE ROLE admin LOGIN CREATEROLE CREATEDB BYPASSRLS IN ROLE anon, authenticated, service_role;
    GRANT ALL ON DATABASE postgres TO admin
"""


class HostedDatabase:
    def __init__(self, folder):
        self.folder, self.server = folder, EmbeddedServer(folder)
        self.server.ensure_running()
        with self.server.connect_as_superuser() as db:
            for statement in ROLES.split(";"):
                db.execute(statement)
            # For every schema, which is worse than Supabase's own default for `public`.
            for kind in ("TABLES", "SEQUENCES", "FUNCTIONS", "SCHEMAS"):
                db.execute(
                    f"ALTER DEFAULT PRIVILEGES FOR ROLE admin "
                    f"GRANT ALL ON {kind} TO anon, authenticated, service_role"
                )

    @contextmanager
    def as_role(self, role):
        with self.server.connect_as_superuser() as db:
            db.execute(psycopg.sql.SQL("SET ROLE {}").format(psycopg.sql.Identifier(role)))
            yield db

    @contextmanager
    def behind_pooler(self):
        """Transaction mode, with a single server connection for everything. Yields the URLs."""
        program = programs.require("PgBouncer")
        port, users, config = free_port(), self.folder / "users", self.folder / "pgbouncer.ini"
        users.write_text('"app_login" "secret"\n')
        config.write_text(
            f"[databases]\npostgres = host={self.server.socket_dir} port=5432\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = plain\nauth_file = {users}\n"
            "pool_mode = transaction\ndefault_pool_size = 1\n"
        )
        pooler = subprocess.Popen([program, "--quiet", config], user=self.server.data.stat().st_uid)

        def listens():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        try:
            wait_until(listens, "PgBouncer")
            yield {
                "DATABASE_URL": f"postgres://app_login:secret@127.0.0.1:{port}/postgres",
                "DATABASE_OWNER_URL": f"postgres://admin@/{self.server.socket_dir}/postgres",
            }
        finally:
            pooler.kill()
            pooler.wait()
