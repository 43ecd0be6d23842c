import asyncio
import secrets
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest
from procrastinate.contrib.django.utils import connector_params
from procrastinate.exceptions import AlreadyEnqueued
from procrastinate.jobs import Job
from procrastinate.manager import JobManager

from accounts.plumbing.job_queue import ServiceConnector


def test_a_job_that_is_still_waiting_is_not_added_again_and_does_not_stop_the_worker(database):
    """A worker passes over `AlreadyEnqueued`, and any other error would end it."""
    name, connector = secrets.token_hex(5), ServiceConnector(kwargs=connector_params(), min_size=1)
    later = "2999-01-01T00:00:00Z"
    job = Job(
        queue="default",
        lock=None,
        queueing_lock=name,
        task_name=name,
        scheduled_at=datetime.fromisoformat(later),
    )

    async def add_twice():
        await connector.open_async()
        manager = JobManager(connector)
        first = await manager.defer_job_async(job)
        try:
            await manager.defer_job_async(job)
        finally:
            await manager.cancel_job_by_id_async(first.id, delete_job=True)
            await connector.close_async()

    with ThreadPoolExecutor(1) as pool, pytest.raises(AlreadyEnqueued):
        pool.submit(asyncio.run, add_twice()).result()
