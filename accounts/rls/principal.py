"""Sets the database role and caller that policies see. Without them the app can read nothing.

The role and the principal last for one transaction, so they can't leak to the next request on the
same connection, even through a transaction pooler.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, NamedTuple, Protocol
from uuid import UUID

from django.db import connection, transaction
from psycopg.sql import quote

from accounts.rls.functions import call
from accounts.rls.names import ANONYMOUS, SCHEMA, SERVICE, USER

# JIT is off because a policy's sub-selects inflate plan costs past its threshold.
ASSUME = f"""
    SELECT set_config('role', %s, true),
           set_config('partkeep.user_id', %s, true),
           set_config('partkeep.tenant_id', %s, true),
           set_config('partkeep.scopes', %s, true),
           set_config('partkeep.address', %s, true),
           set_config('partkeep.agent_id', %s, true),
           set_config('partkeep.key', %s, true),
           set_config('search_path', '{SCHEMA}', true),
           set_config('jit', 'off', true)
"""


class Principal(NamedTuple):
    role: str
    user_id: str = ""
    tenant_id: str = ""
    scopes: str = ""
    # For the audit rows that definer functions write for a visitor.
    address: str = ""
    agent_id: str = ""
    key_prefix: str = ""


class Caller(Protocol):
    """What the database is told of an `accounts.access.actor.Actor`."""

    @property
    def user_id(self) -> UUID | None: ...
    @property
    def agent_id(self) -> UUID | None: ...
    @property
    def tenant(self) -> Any: ...
    @property
    def scopes(self) -> tuple[str, ...]: ...


NOBODY = Principal("none")
_current: ContextVar[Principal] = ContextVar("principal", default=NOBODY)


def acting_as(actor: Caller) -> AbstractContextManager[None]:
    """A transaction in which the policies apply to `actor`.

    The system actor has no user or agent id, so it keeps the current database role and principal.
    """
    if actor.user_id is None and actor.agent_id is None:
        return transaction.atomic()
    who = {"user_id": str(actor.user_id or ""), "agent_id": str(actor.agent_id or "")}
    who["key_prefix"] = getattr(actor, "key_prefix", "")
    return assume(
        Principal(USER, tenant_id=str(actor.tenant.pk), scopes=",".join(actor.scopes), **who)
    )


def anonymous_access(address: str | None = None) -> AbstractContextManager[None]:
    return assume(Principal(ANONYMOUS, address=address or ""))


def service_access() -> AbstractContextManager[None]:
    """A transaction that sees every tenant.

    It is for work that has no caller yet, or none at all: sign-in, jobs and commands. A test
    lists the modules that may use it.
    """
    return assume(Principal(SERVICE))


def call_with_service_access(function: str, *arguments: Any) -> Any:
    """Calls one SQL function inside `service_access()`, in one round trip instead of four.

    PostgreSQL runs statements that are sent together as one transaction, so the role ends with it.
    """
    if connection.in_atomic_block:
        with service_access():
            return call(function, *arguments)
    with connection.cursor() as cursor:
        query = f"SELECT {function}({', '.join(['%s'] * len(arguments))})"
        cursor.execute(f"{_assuming(Principal(SERVICE))}; {query}", arguments)
        cursor.nextset()
        return cursor.fetchone()[0]


@contextmanager
def assume(principal: Principal) -> Iterator[None]:
    database: Any = transaction.get_connection()
    outer, nested = _current.get(), database.in_atomic_block
    token = _current.set(principal)
    try:
        # The backend in `config.database` sends this along with BEGIN, and then clears it.
        database.after_begin = _assuming(principal)
        with transaction.atomic():
            if database.after_begin:
                database.after_begin = ""
                _apply(principal)
            yield
            # Rolling a savepoint back restores the outer principal; releasing it does not.
            if nested and not transaction.get_rollback():
                _apply(outer)
    finally:
        database.after_begin = ""
        _current.reset(token)


def _apply(principal: Principal) -> None:
    with connection.cursor() as cursor:
        cursor.execute(_assuming(principal))


@lru_cache(maxsize=1024)
def _assuming(principal: Principal) -> str:
    """`ASSUME` with its values filled in. Quoting them for every request would be slow."""
    return ASSUME % tuple(map(quote, principal))
