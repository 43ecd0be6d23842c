"""Tenants take turns."""

from uuid import uuid4

from procrastinate.contrib.django.db_cleanup import close_db_connections

from accounts.management.commands import worker
from accounts.plumbing import job_queue
from accounts.rls import select
from datasets.ingest.tasks import process_parts
from sharing.webhooks.tasks import send_webhooks
from tests.support.clients import take_jobs


def waiting(queue):
    query = "SELECT args, lock FROM procrastinate_jobs WHERE queue_name = %s AND status = 'todo' "
    return select(query + "ORDER BY priority DESC, id", queue)


def test_a_second_tenant_starts_in_the_spare_lane_and_then_alternates(own_jobs_only):
    select("DELETE FROM procrastinate_jobs WHERE status = 'doing' RETURNING id")
    take_jobs("")
    first, second = uuid4(), uuid4()
    for tenant in [first] * 6 + [second] * 7:
        job_queue.enqueue_for(tenant, process_parts, part_ids=[])

    assert [lock for _, lock in waiting("spare")] == [str(second)] * 4
    turns = [lock.startswith(str(first)) for _, lock in waiting("default")]
    assert turns == [True, False] * 3 + [True] * 3
    assert {name: due for name, (due, _) in job_queue.due_jobs().items()} == {
        "default": 9,
        "spare": 4,
        "network": 0,
    }


def test_a_tenants_webhooks_share_four_places_of_their_own_lane(own_jobs_only):
    take_jobs("")
    tenant = uuid4()
    for number in range(40):
        job_queue.enqueue_for(tenant, send_webhooks, webhook_id=str(number))
    assert (len({lock for _, lock in waiting("network")}), waiting("default")) == (4, [])


def test_a_lane_checks_the_database_connection_before_each_job():
    assert close_db_connections in worker._lane(["default"], 1, pause=1).task_middleware
