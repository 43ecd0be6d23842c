"""Copies rows out of the database and into it, as the schema's owner.

The schema is not copied. Migrations build it, so a restored database has the policies and grants of
a new installation, on any version of PostgreSQL.
"""

import gzip
import zlib
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from django.db import ProgrammingError, connections, transaction
from psycopg import Connection
from psycopg.errors import InsufficientPrivilege
from psycopg.sql import SQL, Composed, Identifier

from accounts.errors import Denied
from accounts.rls import provision
from accounts.rls.names import OWNER_ALIAS, SCHEMA
from datasets.storage.base import CHUNK

COLUMNS = f"""
    SELECT c.relname, array_agg(a.attname::text ORDER BY a.attnum)
    FROM pg_class c
    JOIN pg_attribute a
      ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped AND a.attgenerated = ''
    WHERE c.relnamespace = to_regnamespace('{SCHEMA}') AND c.relkind = 'r' GROUP BY 1 ORDER BY 1
"""
FOREIGN_KEYS = f"""
    SELECT c.relname, k.conname, pg_get_constraintdef(k.oid)
    FROM pg_constraint k JOIN pg_class c ON c.oid = k.conrelid
    WHERE c.relnamespace = '{SCHEMA}'::regnamespace AND k.contype = 'f' ORDER BY k.oid
"""
SEQUENCES = f"""
    SELECT c.relname, a.attname, s.oid::regclass::text
    FROM pg_class c
    JOIN pg_depend d ON d.refobjid = c.oid AND d.classid = 'pg_class'::regclass
    JOIN pg_class s ON s.oid = d.objid AND s.relkind = 'S'
    JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum = d.refobjsubid
    WHERE c.relnamespace = '{SCHEMA}'::regnamespace
"""
# Tables that a backup leaves out, because `migrate` recreates them.
LEFT_OUT = {*provision.OPEN_TABLES, *provision.UNUSED_TABLES}


def owner() -> Connection[Any]:
    connections[OWNER_ALIAS].ensure_connection()
    connection: Connection[Any] = connections[OWNER_ALIAS].connection
    return connection


@contextmanager
def one_instant() -> Iterator[None]:
    """A read-only transaction on the owner's connection, in which all reads see one instant."""
    try:
        with transaction.atomic(using=OWNER_ALIAS):
            owner().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            # A policy that applies to this login then raises an error, and can't hide rows.
            owner().execute("SET LOCAL row_security = off")
            _without_time_limits()
            yield
    except (InsufficientPrivilege, ProgrammingError) as error:
        if not isinstance(error.__cause__ or error, InsufficientPrivilege):
            raise
        raise Denied(
            "The login in DATABASE_OWNER_URL can't read every row, so no backup was made: "
            f"{str(error).splitlines()[0]}."
        ) from error


def columns() -> dict[str, list[str]]:
    return {table: names for table, names in owner().execute(COLUMNS) if table not in LEFT_OUT}


def gzipped_rows(table: str, names: Sequence[str]) -> Generator[bytes, None, None]:
    packer = zlib.compressobj(level=1, wbits=16 + zlib.MAX_WBITS)  # 16 asks for gzip's framing.
    with owner().cursor().copy(_copy(table, names, "TO STDOUT")) as rows:
        yield from filter(None, map(packer.compress, rows))
    yield packer.flush()


def dump(table: str, names: Sequence[str], path: Path) -> None:
    with path.open("wb") as file:
        file.writelines(gzipped_rows(table, names))


def load(tables: Mapping[str, tuple[Sequence[str], Path]]) -> None:
    """Replaces each table's rows with the rows in its dump file.

    Foreign keys form cycles, so they are dropped first and added back at the end.
    """
    db = owner()

    def alter(table: str, change: str, *names: str) -> None:
        db.execute(SQL("ALTER TABLE {} " + change).format(*map(Identifier, (table, *names))))

    with transaction.atomic(using=OWNER_ALIAS):
        _without_time_limits()
        keys = db.execute(FOREIGN_KEYS).fetchall()
        for table, key, _ in keys:
            alter(table, "DROP CONSTRAINT {}", key)
        for table, (names, path) in tables.items():
            alter(table, "DISABLE TRIGGER USER")
            db.execute(SQL("TRUNCATE {}").format(Identifier(table)))
            with (
                gzip.open(path) as file,
                db.cursor().copy(_copy(table, names, "FROM STDIN")) as rows,
            ):
                while chunk := file.read(CHUNK):
                    rows.write(chunk)
            alter(table, "ENABLE TRIGGER USER")
            db.execute(SQL("ANALYZE {}").format(Identifier(table)))
        for table, key, definition in keys:
            alter(table, "ADD CONSTRAINT {} " + definition, key)
        for table, column, sequence in db.execute(SEQUENCES).fetchall():
            moved = SQL("SELECT setval(%s, max({})) FROM {}")
            db.execute(moved.format(Identifier(column), Identifier(table)), [sequence])


def _copy(table: str, names: Sequence[str], direction: str) -> Composed:
    listed = SQL(", ").join(map(Identifier, names))
    return SQL("COPY {} ({}) " + direction).format(Identifier(table), listed)


def _without_time_limits() -> None:
    owner().execute(
        "SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0"
    )
