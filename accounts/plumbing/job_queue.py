"""Adapts Procrastinate to the app's database login, which has no table privileges of its own."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from procrastinate import PsycopgConnector
from procrastinate.exceptions import ConnectorException, UniqueViolation
from procrastinate.tasks import Task
from psycopg import AsyncConnection, AsyncCursor, OperationalError, errors
from psycopg.types.json import Jsonb

from accounts.rls import call
from accounts.rls.names import SERVICE
from accounts.rls.principal import ASSUME, Principal


def enqueue(task: Task[Any, Any, Any], **arguments: Any) -> None:
    """Add a job in the current transaction, so that it exists only if that commits."""
    call("enqueue_job", task.queue, task.name, task.priority, Jsonb(arguments))


class ServiceConnector(PsycopgConnector):
    """Takes the service role for each of the worker's own statements."""

    async def execute_query_async(self, query: Any, **arguments: Any) -> None:
        """Runs the query, and retries once if the connection was lost.

        Otherwise a job whose end went unrecorded would count as running until its worker stopped.
        """
        try:
            await super().execute_query_async(query, **arguments)
        except ConnectorException as error:
            if not isinstance(error.__cause__, OperationalError):
                raise
            # The pool waits for a working connection.
            await super().execute_query_async(query, **arguments)

    @asynccontextmanager
    async def _get_cursor(
        self, connection: AsyncConnection | None = None
    ) -> AsyncIterator[AsyncCursor[dict[str, Any]]]:
        async with super()._get_cursor(connection) as cursor:
            await cursor.execute(ASSUME, Principal(SERVICE))
            try:
                yield cursor
            except errors.UniqueViolation as error:
                # A periodic job's previous run is still queued. Procrastinate would crash reading
                # the lock's name from the error's detail, which row-level security withholds.
                name = error.diag.constraint_name
                raise UniqueViolation(constraint_name=name, queueing_lock="withheld") from error
