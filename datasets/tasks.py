import logging
from collections.abc import Sequence
from uuid import UUID

from procrastinate import JobContext, RetryStrategy
from procrastinate.contrib.django import app

from accounts.errors import Refusal
from accounts.jobs import enqueue
from datasets import processing, sweeping

logger = logging.getLogger(__name__)

# A job costs about as much as reading a small part, so each takes a few.
PARTS_PER_JOB = 8
ATTEMPTS = 8


def process_later(part_ids: Sequence[UUID]) -> None:
    for start in range(0, len(part_ids), PARTS_PER_JOB):
        batch = part_ids[start : start + PARTS_PER_JOB]
        enqueue(process_parts, part_ids=[str(part_id) for part_id in batch])


@app.task(
    name="process_parts",
    pass_context=True,
    retry=RetryStrategy(max_attempts=ATTEMPTS, exponential_wait=2),
)
def process_parts(context: JobContext, part_ids: list[str]) -> None:
    """A bad file marks its own part. Any other failure is ours, and the job is tried again."""
    failure: Exception | None = None
    for part in processing.unprocessed(part_ids):
        try:
            processing.process_loaded(part)
        except Exception as error:
            logger.exception("Could not process part %s", part.pk)
            failure = error
    if failure and context.job.attempts < ATTEMPTS:
        raise failure
    if failure:
        cause = failure.message if isinstance(failure, Refusal) else "See the worker's log."
        processing.give_up(part_ids, f"The worker gave up. {cause} Push the file again to retry.")


@app.periodic(cron="40 3 * * *")
@app.task(name="sweep_files", queueing_lock="sweep_files")
def sweep_files(timestamp: int) -> None:
    sweeping.sweep()


@app.task(name="sweep_workspace", retry=RetryStrategy(max_attempts=ATTEMPTS, exponential_wait=4))
def sweep_workspace(tenant_id: str, workspace_id: str) -> None:
    sweeping.sweep_deleted_workspace(tenant_id, workspace_id)
