"""What `migrate` does, as the owner, before and after the migrations themselves."""

from typing import Any

from django.conf import settings
from django.core.management import CommandError
from django.db import connections, transaction
from psycopg import Connection, errors, sql

from accounts.rls import function_sources, neighbours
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


def before_migrations() -> function_sources.Installed:
    with transaction.atomic(using=OWNER_ALIAS):
        db = connections[OWNER_ALIAS].connection
        login, undone = _create_roles(db)
        undone += _create_schema(db)
    # Raised after the commit, so that a new login is kept and nobody has to type its password in
    # SQL.
    if undone:
        raise CommandError(
            "The role in DATABASE_OWNER_URL may not do all that Partkeep needs. As a superuser, or "
            f"the owner of the first installation on this server, run: {' '.join(undone)}\n"
            "Then migrate again, and check each installation on this server with check_rls."
        )
    with transaction.atomic(using=OWNER_ALIAS):
        neighbours.close_database(db, login)
        db.execute(f"GRANT USAGE ON SCHEMA {SCHEMA} TO {', '.join(ROLES)}")
        installed = function_sources.install(db)
        _revoke_default_grants(db)
    return installed


def after_migrations() -> None:
    with transaction.atomic(using=OWNER_ALIAS):
        db = connections[OWNER_ALIAS].connection
        _secure_third_party_tables(db)
        _offer_token_hook(db)
        _revoke_default_grants(db)


def job_policy(table: str) -> str:
    return f"CREATE POLICY jobs_service ON {table} TO {SERVICE} USING (true)"


def _create_roles(db: Connection[Any]) -> tuple[str, list[str]]:
    """Creates the roles and the app's login.

    Returns the login's name, and the statements that the owner was not allowed to run.
    """
    existing = _column(db, "SELECT rolname FROM pg_roles")
    undone = []
    for role in ROLES:
        if role not in existing and not _attempt(db, create := f"CREATE ROLE {role} NOLOGIN"):
            undone.append(f"{create};")

    app = settings.DATABASES["default"]
    name = str(app["USER"])
    if name not in existing:
        # Supabase's pooler is addressed as `<role>.<project>`.
        name = name.partition(".")[0]
    login = sql.Identifier(name).as_string(db)
    if name not in existing:
        password = app.get("PASSWORD") and db.pgconn.encrypt_password(
            str(app["PASSWORD"]).encode(), name.encode(), b"scram-sha-256"
        )
        create = f"CREATE ROLE {login} LOGIN NOINHERIT PASSWORD"
        if not _attempt(db, f"{create} {sql.quote(password.decode() if password else None, db)}"):
            undone.append(f"{create} '<the password in DATABASE_URL>';")

    held = "SELECT rolname FROM pg_roles WHERE pg_has_role(to_regrole(%s), oid, 'MEMBER')"
    granted = _column(db, held, login)
    if missing := [role for role in ROLES if role not in granted]:
        grant = f"GRANT {', '.join(missing)} TO {login}"
        # From PostgreSQL 16, only whoever made a role can grant it.
        if undone or not _attempt(db, grant):
            undone.append(f"{grant};")
    return name, undone


def _create_schema(db: Connection[Any]) -> list[str]:
    """Creates the schema. If the owner is not allowed to, returns the GRANT that would allow it."""
    if _attempt(db, f"CREATE SCHEMA IF NOT EXISTS {SCHEMA}"):
        return []
    grant = "SELECT format('GRANT CREATE ON DATABASE %I TO %I;', current_database(), current_user)"
    return [statement for (statement,) in db.execute(grant)]


def _attempt(db: Connection[Any], statement: str) -> bool:
    try:
        with transaction.atomic(using=OWNER_ALIAS):
            db.execute(statement)
    except errors.InsufficientPrivilege:
        return False
    return True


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
