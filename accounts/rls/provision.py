"""What `migrate` does, as the owner, before and after the migrations themselves."""

from pathlib import Path
from typing import Any

from django.apps import apps
from django.conf import settings
from django.db import connections, transaction
from psycopg import Connection, sql

from accounts.rls.names import DATA_API_ROLES, OWNER_ALIAS, ROLES, SCHEMA, SERVICE, USER

JOB_TABLES = (
    "procrastinate_jobs",
    "procrastinate_events",
    "procrastinate_periodic_defers",
    "procrastinate_workers",
)
# Django's admin insists on these, and Partkeep stores nothing in them.
UNUSED_TABLES = ("auth_group", "auth_group_permissions", "auth_permission", "django_admin_log")
# Tables without row-level security, and why that is safe.
OPEN_TABLES = {
    "django_migrations": "holds only the names of migrations",
    "django_content_type": "holds only the names of models",
}
OPEN_TABLE_READERS = {"django_migrations": SERVICE, "django_content_type": USER}


def before_migrations() -> None:
    with transaction.atomic(using=OWNER_ALIAS):
        db = connections[OWNER_ALIAS].connection
        _create_roles(db)
        db.execute(f"CREATE SCHEMA IF NOT EXISTS {SCHEMA}")
        db.execute(f"GRANT USAGE ON SCHEMA {SCHEMA} TO {', '.join(ROLES)}")
        _install_functions(db)
        _revoke_default_grants(db)


def after_migrations() -> None:
    with transaction.atomic(using=OWNER_ALIAS):
        db = connections[OWNER_ALIAS].connection
        _secure_third_party_tables(db)
        _offer_token_hook(db)
        _revoke_default_grants(db)


def job_policy(table: str) -> str:
    return f"CREATE POLICY jobs_service ON {table} TO {SERVICE} USING (true)"


def _create_roles(db: Connection[Any]) -> None:
    existing = _column(db, "SELECT rolname FROM pg_roles")
    for role in ROLES:
        if role not in existing:
            db.execute(f"CREATE ROLE {role} NOLOGIN")

    app = settings.DATABASES["default"]
    name = str(app["USER"])
    if name not in existing:
        # Supabase's pooler is addressed as `<role>.<project>`.
        name = name.partition(".")[0]
    login = sql.Identifier(name)
    if name not in existing:
        password = app.get("PASSWORD") and db.pgconn.encrypt_password(
            str(app["PASSWORD"]).encode(), name.encode(), b"scram-sha-256"
        )
        statement = sql.SQL("CREATE ROLE {} LOGIN NOINHERIT PASSWORD {}")
        db.execute(statement.format(login, password.decode() if password else None))
    for role in ROLES:
        if not _column(db, "SELECT pg_has_role(%s, %s, 'MEMBER')", name, role).pop():
            db.execute(sql.SQL("GRANT {} TO {}").format(sql.Identifier(role), login))


def _install_functions(db: Connection[Any]) -> None:
    """Functions are code, so each `migrate` replaces them with what the `.sql` files say."""
    # They name tables that the migrations have yet to make.
    db.execute("SET LOCAL check_function_bodies = off")
    for app in apps.get_app_configs():
        for path in sorted(Path(app.path).glob("sql/*.sql")):
            db.execute(path.read_bytes())


def _secure_third_party_tables(db: Connection[Any]) -> None:
    present = _column(db, "SELECT tablename FROM pg_tables WHERE schemaname = %s", SCHEMA)
    secured = _column(
        db, "SELECT tablename FROM pg_tables WHERE schemaname = %s AND rowsecurity", SCHEMA
    )
    for table in (present - secured) & {*JOB_TABLES, *UNUSED_TABLES}:
        db.execute(f"ALTER TABLE {table} ENABLE ROW LEVEL SECURITY")
        if table in JOB_TABLES:
            db.execute(job_policy(table))
            db.execute(f"GRANT SELECT, INSERT, UPDATE, DELETE ON {table} TO {SERVICE}")
    for table in present & OPEN_TABLE_READERS.keys():
        db.execute(f"GRANT SELECT ON {table} TO {OPEN_TABLE_READERS[table]}")

    db.execute(f"GRANT USAGE ON ALL SEQUENCES IN SCHEMA {SCHEMA} TO {SERVICE}")
    job_functions = """
        SELECT oid::regprocedure::text FROM pg_proc
        WHERE pronamespace = %s::regnamespace AND starts_with(proname, 'procrastinate_')
    """
    for function in _column(db, job_functions, SCHEMA):
        db.execute(f"GRANT EXECUTE ON FUNCTION {function} TO {SERVICE}")


def _offer_token_hook(db: Connection[Any]) -> None:
    if "supabase_auth_admin" in _column(db, "SELECT rolname FROM pg_roles"):
        db.execute(f"GRANT USAGE ON SCHEMA {SCHEMA} TO supabase_auth_admin")
        db.execute("GRANT EXECUTE ON FUNCTION custom_access_token_hook TO supabase_auth_admin")


def _revoke_default_grants(db: Connection[Any]) -> None:
    api_roles = _column(db, "SELECT rolname FROM pg_roles") & set(DATA_API_ROLES)
    outsiders = ", ".join(["PUBLIC", *api_roles])
    db.execute(f"REVOKE ALL ON SCHEMA {SCHEMA} FROM {outsiders}")
    for kind in ("TABLES", "SEQUENCES", "FUNCTIONS"):
        db.execute(f"REVOKE ALL ON ALL {kind} IN SCHEMA {SCHEMA} FROM {outsiders}")


def _column(db: Connection[Any], query: str, *arguments: str) -> set[Any]:
    return {row[0] for row in db.execute(query, arguments)}
