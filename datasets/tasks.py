"""This app's background jobs. Some are defined in `ingest`, `bulk` and `erasing`."""

from procrastinate import JobContext, RetryStrategy
from procrastinate.contrib.django import app

from datasets.bulk.jobs import run_bulk_change
from datasets.erasing.removal import run_erasure
from datasets.files import sweeping
from datasets.ingest import rereading
from datasets.ingest.tasks import ATTEMPTS, process_parts

__all__ = [
    "make_arrays",
    "process_parts",
    "reread_files",
    "run_bulk_change",
    "run_erasure",
    "sweep_files",
    "sweep_workspace",
]


@app.periodic(cron="40 3 * * *")
@app.task(name="sweep_files", queueing_lock="sweep_files")
def sweep_files(timestamp: int) -> None:
    sweeping.sweep()


@app.task(name="sweep_workspace", retry=RetryStrategy(max_attempts=ATTEMPTS, exponential_wait=4))
def sweep_workspace(tenant_id: str, workspace_id: str) -> None:
    sweeping.sweep_deleted_workspace(tenant_id, workspace_id)


@app.periodic(cron="* * * * *")
@app.task(name="reread_files", queueing_lock="reread_files", lock="reread_files", priority=-(10**7))
def reread_files(timestamp: int) -> None:
    rereading.reread_some()


@app.task(
    name="make_arrays",
    pass_context=True,
    retry=RetryStrategy(max_attempts=ATTEMPTS, exponential_wait=2),
)
def make_arrays(context: JobContext, ids: list[str]) -> None:
    from datasets.arrays import making

    if context.job.attempts < ATTEMPTS - 1:
        making.make_all(ids)
    else:
        making.give_up(ids, "The worker gave up. See its log, and pull again to retry.")
