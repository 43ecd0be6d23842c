"""The job that reads pushed parts."""

import math
from collections.abc import Sequence
from uuid import UUID

from procrastinate import JobContext, RetryStrategy
from procrastinate.contrib.django import app

from accounts.errors import Refusal
from accounts.plumbing.job_queue import enqueue
from datasets.ingest import processing

# A job's overhead is about that of reading a small part, so each job takes many parts.
PARTS_PER_JOB = 50
# Split even a small push into about this many jobs, so that workers share it.
FEWEST_JOBS = 4
ATTEMPTS = 8


def process_later(part_ids: Sequence[UUID]) -> None:
    size = min(PARTS_PER_JOB, math.ceil(len(part_ids) / FEWEST_JOBS) or 1)
    for start in range(0, len(part_ids), size):
        batch = part_ids[start : start + size]
        enqueue(process_parts, part_ids=[str(part_id) for part_id in batch])


@app.task(
    name="process_parts",
    pass_context=True,
    retry=RetryStrategy(max_attempts=ATTEMPTS, exponential_wait=2),
)
def process_parts(context: JobContext, part_ids: list[str]) -> None:
    """Processes pushed parts. A bad file fails its own part; any other error retries the job."""
    failure = next(iter(processing.process_all(processing.unprocessed(part_ids))), None)
    if failure and context.job.attempts < ATTEMPTS:
        raise failure
    if failure:
        cause = failure.message if isinstance(failure, Refusal) else "See the worker's log."
        processing.give_up(part_ids, f"The worker gave up. {cause} Push the file again to retry.")
