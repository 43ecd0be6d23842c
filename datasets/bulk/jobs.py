"""The job that finishes a large bulk change.

Service access only finds out who started the change, and records a failure. Each batch runs as that
person, with the roles that they hold at that moment.
"""

import logging
import time
from datetime import timedelta

from django.db import InterfaceError, OperationalError
from django.utils import timezone
from procrastinate import JobContext, RetryStrategy
from procrastinate.contrib.django import app

from accounts.access.actor import Actor
from accounts.access.mirror import allowed
from accounts.errors import Denied, Refusal
from accounts.models import ApiKey
from accounts.plumbing.job_queue import enqueue
from accounts.rls import acting_as, service_access
from accounts.supabase import blocks
from datasets.bulk import batches
from datasets.models import BulkChange

logger = logging.getLogger(__name__)

ATTEMPTS = 6
# A job then queues its own sequel, so that a large change doesn't keep other jobs waiting.
SECONDS_PER_JOB = 15
KEEP = timedelta(days=90)


@app.task(
    name="run_bulk_change",
    pass_context=True,
    retry=RetryStrategy(max_attempts=2 * ATTEMPTS, exponential_wait=2),
)
def run_bulk_change(context: JobContext, change_id: str) -> None:
    with service_access():
        running = BulkChange.objects.filter(pk=change_id, state=BulkChange.State.RUNNING)
        change = running.defer("part_ids", "own_tags").select_related("project__tenant").first()
    if change is None:
        return
    try:
        if context.job.attempts >= ATTEMPTS:
            raise Refusal(f"It was interrupted {ATTEMPTS} times. Start it again to do the rest.")
        _work_on(change)
    except Refusal as refusal:
        _fail(change, refusal.message)
    except (OperationalError, InterfaceError):
        raise
    except Exception:
        logger.exception("The bulk change %s failed", change.pk)
        _fail(change, "Something went wrong. See the worker's log.")


@app.periodic(cron="35 3 * * *")
@app.task(name="forget_old_bulk_changes")
def forget_old_bulk_changes(timestamp: int) -> None:
    with service_access():
        BulkChange.objects.filter(ended_at__lt=timezone.now() - KEEP).delete()


def _work_on(change: BulkChange) -> None:
    due = time.monotonic() + SECONDS_PER_JOB
    while True:
        actor = _author_of(change)
        with acting_as(actor):
            if not batches.advance(actor=actor, change_id=change.pk):
                break
            if time.monotonic() > due:
                enqueue(run_bulk_change, change_id=str(change.pk))
                return
    # The policies hide a change from an author who lost their role just as the batch began.
    _fail(change, "Whoever started this may no longer change the project's parts.")


def _author_of(change: BulkChange) -> Actor:
    tenant, (kind, _, prefix) = change.project.tenant, change.credential.partition(":")
    known = {"scopes": tuple(change.scopes.split(",")), "credential": change.credential}
    blocks.require_unblocked(change.author_id)
    with service_access():
        actor = Actor.load(change.author_id, tenant.slug, **known)
        key = ApiKey.objects.filter(prefix=prefix).first() if kind == "key" else None
    if kind == "key" and not (key and key.state == "active"):
        raise Denied("The API key that started this no longer works.")
    if actor is None or actor.tenant != tenant or not allowed(actor, "update", change):
        raise Denied("Whoever started this may no longer change the project's parts.")
    return actor


def _fail(change: BulkChange, error: str) -> None:
    """Does nothing to a change that has ended."""
    with service_access():
        worker = Actor.job(change.project.tenant, "run_bulk_change")
        batches.end(worker, change, BulkChange.State.FAILED, error=error)
