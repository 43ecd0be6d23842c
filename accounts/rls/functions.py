"""Calls the SQL functions that apps keep in their `sql/` folders."""

import logging
from collections.abc import Callable
from typing import Any

import psycopg
from django.db import DatabaseError, connection

from accounts import errors

logger = logging.getLogger(__name__)

# `refuse(status, ...)` in SQL raises the SQLSTATE `PK<status>`.
REFUSALS: dict[str, type[errors.Refusal]] = {
    "PK400": errors.Invalid,
    "PK401": errors.Unauthorized,
    "PK404": errors.NotFound,
    "PK409": errors.Conflict,
    "PK413": errors.TooLarge,
}
# Transient SQLSTATE classes: a lost connection, a deadlock, a full disk, a server that is stopping.
TRANSIENT_SQLSTATE_CLASSES = {"08", "40", "53", "57"}


def call(function: str, *arguments: Any) -> Any:
    """The single value that a function returns."""
    return call_for_rows(function, *arguments)[0][0]


def call_for_rows(function: str, *arguments: Any) -> list[tuple[Any, ...]]:
    placeholders = ", ".join(["%s"] * len(arguments))
    return select(f"SELECT * FROM {function}({placeholders})", *arguments)


def select(query: str, *arguments: Any) -> list[tuple[Any, ...]]:
    """Runs raw SQL. It is for hot queries, which the ORM takes longer to build than to run."""
    with connection.cursor() as cursor:
        cursor.execute(query, arguments)
        return list(cursor.fetchall())


def raise_refusals(execute: Callable[..., Any], *statement: Any) -> Any:
    """An execute wrapper that turns an error from the SQL function `refuse` into a `Refusal`.

    It wraps every statement, because a trigger can refuse an ordinary UPDATE too.
    """
    try:
        return execute(*statement)
    except DatabaseError as error:
        code = getattr(error.__cause__, "sqlstate", None) or ""
        if code.startswith("PK") and (refusal := as_refusal(error)):
            raise refusal from error.__cause__
        raise


def as_refusal(error: Exception) -> errors.Refusal | None:
    """The refusal that a database error stands for, if it is one."""
    cause = error.__cause__
    if not isinstance(cause, psycopg.Error):
        return None
    message = cause.diag.message_primary or ""
    if cause.sqlstate == "PK403":
        return errors.Denied(message, permission=cause.diag.message_hint or None)
    if cause.sqlstate in REFUSALS:
        return REFUSALS[cause.sqlstate](message)
    if (
        isinstance(cause, psycopg.OperationalError)
        and (cause.sqlstate or "08")[:2] in TRANSIENT_SQLSTATE_CLASSES
    ):
        logger.warning("The database failed: %s", type(cause).__name__)
        return errors.Unavailable("The database could not finish this. Try again in a moment.")
    if isinstance(cause, psycopg.errors.ForeignKeyViolation) and (
        cause.diag.constraint_name or ""
    ).endswith("_part_in_scope"):
        # The request found the part, and another request deleted it before this row was added.
        return errors.NotFound("The part has been deleted.")
    if isinstance(cause, psycopg.errors.InsufficientPrivilege):
        # Python allowed it, so either a role changed in mid-request or the mirror is wrong.
        logger.warning("The database refused what Python had allowed: %s", message)
        return errors.Denied("Your role does not allow this.")
    return None
