"""Checks that the app's database login can't bypass row-level security."""

from django.core.management import CommandError
from django.db import connection
from django.db.backends.utils import CursorWrapper

from accounts.rls.names import ROLES, SCHEMA

# Every role that the login can become, with one flag for each entry of `FAULTS`.
REACHABLE = """
    SELECT r.rolname, r.rolsuper, r.rolbypassrls, r.rolcreaterole,
           EXISTS (SELECT FROM pg_namespace WHERE nspname = %(schema)s AND nspowner = r.oid)
           OR EXISTS (
               SELECT FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
               WHERE n.nspname = %(schema)s AND c.relowner = r.oid
           ),
           r.rolname = ANY(%(ours)s) AND pg_has_role(%(login)s, r.oid, 'USAGE')
    FROM pg_roles r
    WHERE pg_has_role(%(login)s, r.oid, 'MEMBER')
    ORDER BY r.rolname <> %(login)s
"""
FAULTS = (
    "is a superuser",
    "has BYPASSRLS",
    "has CREATEROLE",
    "owns Partkeep's schema or tables",
    "is inherited (make the login NOINHERIT)",
)


def app_login() -> str:
    with connection.cursor() as cursor:
        cursor.execute("SELECT session_user")
        return str(cursor.fetchone()[0])


def login_faults(cursor: CursorWrapper, login: str) -> list[str]:
    cursor.execute(REACHABLE, {"schema": SCHEMA, "login": login, "ours": list(ROLES)})
    faults = []
    for role, *found in cursor.fetchall():
        subject = f"The app's login {login}"
        if role != login:
            subject += f" is a member of {role}, which"
        faults += [f"{subject} {fault}." for fault, true in zip(FAULTS, found, strict=True) if true]
        if role == login and found[0]:
            return faults[:1]  # A superuser is a member of everything.
    return faults


def require_restricted_login() -> None:
    with connection.cursor() as cursor:
        faults = login_faults(cursor, app_login())
    connection.close()
    if faults:
        raise CommandError(
            f"{faults[0]} It could get past row-level security, so give DATABASE_URL a role of "
            "its own and put the owner in DATABASE_OWNER_URL."
        )


def logins_that_read_everything(cursor: CursorWrapper) -> list[str]:
    """Other logins that policies don't bind, and that can read Partkeep's tables."""
    cursor.execute(
        """
        SELECT rolname FROM pg_roles
        WHERE rolcanlogin AND rolbypassrls AND NOT rolsuper AND rolname <> current_user
          AND has_schema_privilege(oid, %(schema)s, 'USAGE') AND EXISTS (
              SELECT FROM pg_class c WHERE relnamespace = %(schema)s::regnamespace AND relkind = 'r'
              AND has_any_column_privilege(pg_roles.oid, c.oid, 'SELECT')
          )
        ORDER BY 1
        """,
        {"schema": SCHEMA},
    )
    return [name for (name,) in cursor.fetchall()]
