"""Keeps apart installations that share a PostgreSQL server.

Roles belong to the server, so a login that may become `partkeep_service` can do so in every
database that it can connect to. Only the CONNECT privilege stands between two installations.
"""

from collections.abc import Collection, Iterator
from typing import Any

from psycopg import Connection, sql

from accounts.rls.names import ROLES, SCHEMA, SERVICE

# The other databases in which our service role may use a schema, and who owns that schema.
INSTALLATIONS = f"""
    SELECT DISTINCT d.datname, pg_get_userbyid(owned.refobjid)
    FROM pg_shdepend granted
    JOIN pg_database d ON d.oid = granted.dbid AND d.datallowconn
    LEFT JOIN pg_shdepend owned ON owned.deptype = 'o'
        AND (owned.dbid, owned.classid, owned.objid) = (d.oid, granted.classid, granted.objid)
    WHERE granted.refobjid = to_regrole('{SERVICE}') AND d.datname <> current_database()
      AND granted.classid = 'pg_namespace'::regclass
    ORDER BY 1
"""
# Other logins that can connect here and either take our roles or own another installation.
# Superusers and members of the owner's role are trusted, and left out.
OUTSIDERS = """
    SELECT r.rolname FROM pg_roles r
    WHERE r.rolcanlogin AND r.rolname <> %(login)s
      AND NOT pg_has_role(r.oid, current_user, 'MEMBER')
      AND has_database_privilege(r.oid, current_database(), 'CONNECT')
      AND (r.rolname = ANY(%(owners)s) OR EXISTS (
          SELECT FROM pg_roles WHERE rolname = ANY(%(ours)s) AND pg_has_role(r.oid, oid, 'MEMBER')
      ))
    ORDER BY 1
"""
# Other installations' owners who can become our login, and so connect here. Before PostgreSQL 16,
# CREATEROLE is enough for that.
OVERREACHING = """
    SELECT rolname, pg_has_role(oid, %(login)s, 'MEMBER') FROM pg_roles
    WHERE rolname = ANY(%(owners)s) AND NOT pg_has_role(oid, current_user, 'MEMBER')
      AND (pg_has_role(oid, %(login)s, 'MEMBER') OR (rolcreaterole AND %(is_before_16)s))
    ORDER BY 1
"""
# Returns a row if PUBLIC can connect to this database, the current user may revoke that, and
# nothing suggests that another app uses the database.
IS_OURS_TO_CLOSE = f"""
    SELECT FROM pg_database d
    WHERE datname = current_database() AND datname <> 'postgres' AND pg_has_role(datdba, 'USAGE')
      AND has_database_privilege('public', d.oid, 'CONNECT')
      AND NOT EXISTS (
          SELECT FROM pg_shdepend s JOIN pg_roles r ON r.oid = s.refobjid
          WHERE s.dbid = d.oid AND NOT r.rolsuper AND r.oid <> d.datdba
            AND r.rolname <> current_user AND r.rolname <> ALL(%(ours)s)
      )
      AND NOT EXISTS (
          SELECT FROM pg_tables
          WHERE schemaname NOT IN ('{SCHEMA}', 'information_schema') AND schemaname !~ '^pg_'
      )
"""
# Logins that keep CONNECT when PUBLIC loses it: those connected now, and backup and monitoring
# logins, which need no grant inside the database and so can't be found by their grants.
ONLOOKERS = """
    SELECT rolname FROM pg_roles r
    WHERE rolcanlogin AND NOT rolsuper AND (
        rolreplication OR pg_has_role(oid, 'pg_read_all_data', 'MEMBER')
        OR pg_has_role(oid, 'pg_read_all_stats', 'MEMBER')
        OR oid IN (SELECT usesysid FROM pg_stat_activity WHERE datname = current_database())
    )
"""
ADMITTED = """
    SELECT rolname FROM pg_roles
    WHERE rolcanlogin AND NOT rolsuper AND has_database_privilege(oid, %(database)s, 'CONNECT')
"""
# The grants of CONNECT that let any of these logins in. NULL is PUBLIC.
WAYS_IN = """
    SELECT DISTINCT r.rolname FROM pg_database d
    CROSS JOIN LATERAL aclexplode(coalesce(d.datacl, acldefault('d', d.datdba))) acl
    LEFT JOIN pg_roles r ON r.oid = acl.grantee
    WHERE d.datname = %(database)s AND acl.privilege_type = 'CONNECT' AND (r.oid IS NULL OR EXISTS (
        SELECT FROM unnest(%(logins)s::name[]) AS login WHERE pg_has_role(login, r.oid, 'USAGE')
    ))
"""
MAY_ADMIT = """
    SELECT FROM pg_database
    WHERE datname = current_database() AND pg_has_role(datdba, 'USAGE')
      AND NOT has_database_privilege(%(login)s, oid, 'CONNECT')
"""


def close_database(db: Connection[Any], login: str) -> None:
    """Revokes CONNECT from PUBLIC if only Partkeep uses the database, and grants it to `login`."""
    [database] = _names(db, "SELECT current_database()")
    if db.execute(IS_OURS_TO_CLOSE, {"ours": list(ROLES)}).rowcount:
        kept = _names(db, ONLOOKERS) - _outsiders(db, login)
        db.execute(_grant(database, kept | {login} | _names(db, "SELECT current_user")))
        db.execute(_revoke(database, [None]))
    elif db.execute(MAY_ADMIT, {"login": login}).rowcount:
        db.execute(_grant(database, [login]))


def faults(db: Connection[Any], login: str) -> Iterator[str]:
    """Yields a message for each gap between installations, ending with the SQL that fixes it."""
    [database] = _names(db, "SELECT current_database()")
    if outsiders := _outsiders(db, login):
        yield (
            f"{', '.join(sorted(outsiders))} can connect to the database {database} and take "
            "Partkeep's roles, which every installation on this server shares. "
            f"As the database's owner, run: {_shutting_out(db, database, outsiders)}"
        )
    ours = {login, *_names(db, "SELECT current_user")}
    for other, its_owner in db.execute(INSTALLATIONS).fetchall():
        if login in (admitted := _names(db, ADMITTED, database=other)):
            mend = _shutting_out(db, other, (ours & admitted) - {its_owner})
            yield (
                f"The app's login {login} can connect to the database {other}, which holds "
                "another installation. If that one uses this login too, first give it a login of "
                "its own in DATABASE_URL and migrate it. "
                f"As that database's owner, run: {mend}"
            )
    known = {"login": login, "owners": _owners(db), "is_before_16": db.info.server_version < 160000}
    for owner, is_member in db.execute(OVERREACHING, known).fetchall():
        mend = "REVOKE {login} FROM {owner};" if is_member else "ALTER ROLE {owner} NOCREATEROLE;"
        statement = sql.SQL(mend).format(login=sql.Identifier(login), owner=sql.Identifier(owner))
        yield (
            f"{owner} owns another installation, and can become the app's login {login}. "
            f"As a superuser, run: {statement.as_string(db)}"
        )


def _owners(db: Connection[Any]) -> list[str]:
    return [owner for _, owner in db.execute(INSTALLATIONS) if owner]


def _outsiders(db: Connection[Any], login: str) -> set[str]:
    """The logins that could get past the policies here, and are not this installation's."""
    return _names(db, OUTSIDERS, login=login, owners=_owners(db), ours=list(ROLES))


def _shutting_out(db: Connection[Any], database: str, logins: Collection[str]) -> str:
    """SQL that shuts out these logins, and none of the others that exist now."""
    others = _names(db, ADMITTED, database=database) - set(logins)
    ways_in = _names(db, WAYS_IN, database=database, logins=list(logins))
    statements = [_revoke(database, ways_in)]
    if others and not ways_in <= set(logins):
        statements.insert(0, _grant(database, others))
    return " ".join(f"{each.as_string(db)};" for each in statements)


def _grant(database: str, roles: Collection[str]) -> sql.Composed:
    statement = sql.SQL("GRANT CONNECT ON DATABASE {} TO {}")
    return statement.format(sql.Identifier(database), _listed(roles))


def _revoke(database: str, roles: Collection[str | None]) -> sql.Composed:
    statement = sql.SQL("REVOKE CONNECT ON DATABASE {} FROM {}")
    return statement.format(sql.Identifier(database), _listed(roles))


def _listed(roles: Collection[str | None]) -> sql.Composed:
    names = sorted(roles, key=lambda name: name or "")
    return sql.SQL(", ").join(sql.Identifier(name) if name else sql.SQL("PUBLIC") for name in names)


def _names(db: Connection[Any], query: str, **arguments: Any) -> set[Any]:
    return {name for (name,) in db.execute(query, arguments or None)}
