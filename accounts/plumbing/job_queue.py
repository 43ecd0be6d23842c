"""Adapts Procrastinate to the app's database login, which has no table privileges of its own."""

import logging
import math
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.utils import timezone
from procrastinate import PsycopgConnector
from procrastinate.contrib.django.models import ProcrastinateWorker
from procrastinate.exceptions import ConnectorException, UniqueViolation
from procrastinate.tasks import Task
from psycopg import AsyncConnection, AsyncCursor, OperationalError, errors
from psycopg.types.json import Jsonb
from psycopg_pool import PoolTimeout

from accounts.rls import call, select
from accounts.rls.names import SERVICE
from accounts.rls.principal import ASSUME, Principal

logger = logging.getLogger(__name__)

# How long the worker waits for a connection before it says so, and tries again.
WAIT_SECONDS = 2
HEARTBEAT_SECONDS = 45
# `sql/jobs.sql` says what each is for.
QUEUES = ("default", "spare", "network")
# A job's last event is its arrival, or else the time that it was put off until.
DUE_JOBS = """
    SELECT queue_name, count(*), coalesce(extract(epoch FROM now() - min(due.at)), 0)
    FROM procrastinate_jobs job,
         LATERAL (SELECT max(at) AS at FROM procrastinate_events WHERE job_id = job.id) due
    WHERE job.status = 'todo' AND coalesce(job.scheduled_at, now()) <= now()
    GROUP BY queue_name
"""


def enqueue(task: Task[Any, Any, Any], **arguments: Any) -> None:
    """Add a job in the current transaction, so that it exists only if that commits."""
    enqueue_for(None, task, **arguments)


def enqueue_for(tenant_id: UUID | None, task: Task[Any, Any, Any], /, **arguments: Any) -> None:
    """`enqueue` under service access, where no caller says whose turn the job takes."""
    call("enqueue_job", task.queue, task.name, task.priority, Jsonb(arguments), tenant_id)


def live_workers() -> int:
    """How many worker processes have a recent heartbeat. Needs service access."""
    recently = timezone.now() - timedelta(seconds=HEARTBEAT_SECONDS)
    lanes = ProcrastinateWorker.objects.filter(last_heartbeat__gt=recently).count()
    return math.ceil(lanes / len(QUEUES))


def due_jobs() -> dict[str, tuple[int, float]]:
    """For each queue, how many jobs are due, and the oldest's seconds. Needs service access."""
    found = {queue: (count, float(seconds)) for queue, count, seconds in select(DUE_JOBS)}
    return dict.fromkeys(QUEUES, (0, 0.0)) | found


class ServiceConnector(PsycopgConnector):
    """Takes the service role for each of the worker's own statements, and waits out an outage."""

    # Once this is set, a statement that gets no connection fails, so that the worker can exit.
    is_stopping = False
    _quiet_until = 0.0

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
        async with AsyncExitStack() as stack:
            while True:
                try:
                    cursor = await stack.enter_async_context(super()._get_cursor(connection))
                    self._quiet_until = 0.0
                    break
                except PoolTimeout:
                    if self.is_stopping:
                        raise
                    if time.monotonic() > self._quiet_until:
                        self._quiet_until = time.monotonic() + 30
                        logger.warning("Waiting for the database.")
            await cursor.execute(ASSUME, Principal(SERVICE))
            try:
                yield cursor
            except errors.UniqueViolation as error:
                # A periodic job's previous run is still queued. Procrastinate would crash reading
                # the lock's name from the error's detail, which row-level security withholds.
                name = error.diag.constraint_name
                raise UniqueViolation(constraint_name=name, queueing_lock="withheld") from error
