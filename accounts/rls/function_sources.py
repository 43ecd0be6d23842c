"""Compares the database's functions with the apps' `sql/` folders, and makes them the same.

Every function here takes the owner's connection, inside a transaction.
"""

import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from django.apps import apps
from django.db import transaction
from psycopg import Connection, errors

from accounts.rls.names import DATA_API_ROLES, OWNER_ALIAS, SCHEMA

_SOURCES = "sql/*.sql"
# Functions that only released migrations name. They exist while `migrate` runs.
_FOR_MIGRATIONS = "migrations/functions.sql"
# Procrastinate's migrations make its functions. The hook's grant depends on the server's roles.
_DESCRIBE = """
    SELECT quote_ident(p.proname) || '(' || oidvectortypes(p.proargtypes) || ')',
           concat(pg_get_function_arguments(p.oid), ' -> ', pg_get_function_result(p.oid)),
           (p.prosrc, p.prolang, p.prosecdef, p.provolatile, p.proisstrict, p.proparallel,
            p.proleakproof, p.procost, p.prorows, p.proconfig)::text,
           ARRAY(
               SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
               FROM aclexplode(coalesce(p.proacl, acldefault('f', p.proowner)))
               WHERE grantee <> p.proowner AND (p.proname, pg_get_userbyid(grantee))
                   <> ('custom_access_token_hook', 'supabase_auth_admin')
           )
    FROM pg_proc p
    WHERE p.pronamespace = %s::regnamespace AND NOT starts_with(p.proname, 'procrastinate_')
      AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = p.oid AND deptype = 'e')
"""


class _Function(NamedTuple):
    interface: str
    definition: str
    grantees: frozenset[str]


class Installed(NamedTuple):
    """Signatures, such as `lock_part(uuid, text)`."""

    in_source: frozenset[str]
    there_before: frozenset[str]


def differences(db: Connection[Any]) -> Iterator[tuple[str, str]]:
    """Yields a function's name and a sentence, for each way in which the database differs."""
    found, wanted = _describe(db, SCHEMA), _in_source(db)
    for signature in sorted(found.keys() | wanted.keys()):
        for fault in _compare(found.get(signature), wanted.get(signature)):
            yield _name(signature), f"Function {signature} {fault}."


def install(db: Connection[Any]) -> Installed:
    """Replaces each function and its grants with what the source says."""
    found, wanted = _describe(db, SCHEMA), _in_source(db)
    if found != wanted:
        names = set(map(_name, wanted))
        for signature, function in found.items():
            if signature in wanted and function.interface == wanted[signature].interface:
                if extra := function.grantees - wanted[signature].grantees:
                    db.execute(f"REVOKE ALL ON FUNCTION {signature} FROM {', '.join(extra)}")
            elif _name(signature) in names:
                # CREATE OR REPLACE can't change arguments or a result.
                _drop_if_unused(db, signature)
        _run(db, _SOURCES)
    _run(db, _FOR_MIGRATIONS)
    return Installed(frozenset(wanted), frozenset(found))


def drop_leftovers(db: Connection[Any], installed: Installed) -> list[str]:
    """Drops the functions that are not in the source, unless a trigger or a policy uses them.

    Returns those that it dropped, of the ones that were there before `install`.
    """
    leftovers = sorted(_describe(db, SCHEMA).keys() - installed.in_source)
    dropped = [signature for signature in leftovers if _drop_if_unused(db, signature)]
    return [signature for signature in dropped if signature in installed.there_before]


def _compare(found: _Function | None, wanted: _Function | None) -> Iterator[str]:
    if wanted is None:
        yield "is left over: no file in an app's sql folder defines it"
    elif found is None:
        yield "is missing"
    else:
        if (found.interface, found.definition) != (wanted.interface, wanted.definition):
            yield "differs from its source"
        for role in sorted(found.grantees - wanted.grantees):
            yield f"can be executed by {role}, which its source does not allow"
        for role in sorted(wanted.grantees - found.grantees):
            yield f"can't be executed by {role}, though its source allows that"


def _in_source(db: Connection[Any]) -> dict[str, _Function]:
    """Creates the functions in a scratch schema, reads them back, and rolls that back."""
    scratch = f"{SCHEMA}_{secrets.token_hex(8)}"
    with transaction.atomic(using=OWNER_ALIAS):
        db.execute(f"CREATE SCHEMA {scratch}; SET LOCAL search_path = {scratch}")
        _run(db, _SOURCES)
        described = _describe(db, scratch)
        transaction.set_rollback(True, using=OWNER_ALIAS)
    # A new function is open to these by default, and `migrate` then closes it.
    closed = {"PUBLIC", *DATA_API_ROLES}
    return {key: each._replace(grantees=each.grantees - closed) for key, each in described.items()}


def _describe(db: Connection[Any], schema: str) -> dict[str, _Function]:
    return {
        signature: _Function(interface, definition, frozenset(grantees))
        for signature, interface, definition, grantees in db.execute(_DESCRIBE, [schema])
    }


def _run(db: Connection[Any], pattern: str) -> None:
    # The functions name tables that the migrations may not have created yet.
    db.execute("SET LOCAL check_function_bodies = off")
    for app in apps.get_app_configs():
        for path in sorted(Path(app.path).glob(pattern)):
            db.execute(path.read_bytes())


def _drop_if_unused(db: Connection[Any], signature: str) -> bool:
    try:
        with transaction.atomic(using=OWNER_ALIAS):
            db.execute(f"DROP ROUTINE {SCHEMA}.{signature}")
    except (errors.DependentObjectsStillExist, errors.InsufficientPrivilege):
        return False
    return True


def _name(signature: str) -> str:
    return signature.partition("(")[0]
