import asyncio
import logging
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.core.management import BaseCommand, CommandError, CommandParser
from django.db import OperationalError
from procrastinate.contrib.django import app
from procrastinate.contrib.django.utils import connector_params
from procrastinate.exceptions import ConnectorException
from procrastinate.worker import Worker
from psycopg import pq
from psycopg.conninfo import make_conninfo
from psycopg_pool import PoolTimeout

from accounts.plumbing.job_queue import WAIT_SECONDS, ServiceConnector
from accounts.rls.safety import require_restricted_login

logger = logging.getLogger(__name__)

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# How many jobs the lanes for the queues `spare` and `network` run at once.
_SPARE, _NETWORK = 2, 8
_HEARTBEAT_SECONDS = 5


class Command(BaseCommand):
    help = "Runs jobs: reading STEP files, returning idle claims, housekeeping."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--concurrency",
            type=int,
            default=settings.CORES,
            help="Heavy jobs at once. Two more places are kept for tenants that would wait.",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        # Until a job can be running, SIGTERM has nothing to wait for.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        _wait_for_database()
        connector = ServiceConnector(
            kwargs=connector_params(),
            min_size=1,
            max_size=4,
            timeout=WAIT_SECONDS,
            # The pool would otherwise leave minutes between its tries.
            reconnect_timeout=WAIT_SECONDS,
            # Asking for these starts the embedded server again, if that is what has died.
            reconnect_failed=lambda pool: connector_params(),
        )
        with app.replace_connector(connector):
            asyncio.run(_work_until_stopped(connector, options["concurrency"]))


def _wait_for_database() -> None:
    """Waits for a server that is down. One that is up and refuses the login is a mistake."""
    address = {k: v for k, v in connector_params().items() if k in {"host", "port", "user"} and v}
    refusals = 0
    while True:
        try:
            return require_restricted_login()
        except OperationalError as error:
            reason = str(error).splitlines()[0]
            is_up = pq.PGconn.ping(make_conninfo(**address).encode()) == pq.Ping.OK
            # The server may have come up just after the first refusal.
            if (refusals := refusals + 1 if is_up else 0) > 1:
                raise CommandError(f"The database can't be used: {reason}") from error
            logger.warning("Waiting for the database: %s", reason)
            time.sleep(WAIT_SECONDS)


async def _work_until_stopped(connector: ServiceConnector, concurrency: int) -> None:
    """Procrastinate's worker ends when a query fails, so this starts it again."""

    async def work() -> None:
        while not connector.is_stopping:
            try:
                async with app.open_async():
                    await _run_lanes(concurrency)
            except (ConnectorException, PoolTimeout) as error:
                logger.warning("Waiting for the database: %s", error.__cause__ or error)
                await connector.close_async()
            if not connector.is_stopping:
                await asyncio.sleep(WAIT_SECONDS)

    def stop() -> None:
        """Running jobs may finish, unless a second signal comes."""
        connector.is_stopping = True
        working.cancel()
        for number in STOP_SIGNALS:
            loop.remove_signal_handler(number)

    loop, working = asyncio.get_running_loop(), asyncio.create_task(work())
    # Each job takes a thread, and Python's own pool has only a few.
    loop.set_default_executor(ThreadPoolExecutor(concurrency + _SPARE + _NETWORK + 2))
    for number in STOP_SIGNALS:
        loop.add_signal_handler(number, stop)
    with suppress(asyncio.CancelledError):
        await working


async def _run_lanes(concurrency: int) -> None:
    """Runs until it is cancelled or a lane ends, and then lets every running job finish."""
    app.perform_import_paths()  # type: ignore[no-untyped-call]
    lanes = [
        _lane(["default", "spare"], concurrency, pause=0.5),
        _lane(["spare"], _SPARE, pause=0.25),
        _lane(["network"], _NETWORK, pause=0.5),
    ]
    running = [asyncio.create_task(lane.run()) for lane in lanes]  # type: ignore[no-untyped-call]
    try:
        await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in running:
            task.cancel()
        # Procrastinate stops its heartbeat first, so another worker would take over these jobs.
        while (await asyncio.wait(running, timeout=_HEARTBEAT_SECONDS))[1]:
            for worker_id in filter(None, (lane.worker_id for lane in lanes)):
                with suppress(ConnectorException, PoolTimeout):
                    await app.job_manager.update_heartbeat(worker_id)
        failures = [task.exception() for task in running if not task.cancelled()]
    for failure in filter(None, failures):
        raise failure


def _lane(queues: list[str], concurrency: int, *, pause: float) -> Worker:
    return Worker(
        app,
        queues=queues,
        concurrency=concurrency,
        # LISTEN does not work through a transaction pooler, and polling does.
        listen_notify=False,
        fetch_job_polling_interval=pause,
        delete_jobs="successful",
        install_signal_handlers=False,
        # This checks a thread's database connection before each job, as it may have been lost.
        task_middleware=app.worker_defaults["task_middleware"],
    )
