"""`GET /metrics`, in Prometheus's format. No name or label says anything about a tenant."""

import os
import time
from collections.abc import Iterator
from functools import cache
from typing import Any

from django.conf import settings
from django.core.exceptions import MiddlewareNotUsed
from django.db import DatabaseError, transaction
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseBase, JsonResponse
from django.utils.crypto import constant_time_compare
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe
from procrastinate.contrib.django.models import ProcrastinateJob
from prometheus_client import CollectorRegistry, Counter, Histogram, Metric
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.exposition import choose_encoder
from prometheus_client.multiprocess import MultiProcessCollector

from accounts.models import SupabaseLink
from accounts.models.supabase import PENDING
from accounts.plumbing import job_queue
from accounts.rls import select, service_access
from config.logs import Handler
from datasets.models import Part, Status
from datasets.models.stand_ins import is_original

METHODS = {"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"}
REFUSALS = (401, 403, 429)
HEARTBEAT_SECONDS = job_queue.HEARTBEAT_SECONDS
DUE_JOBS = f"""
    SELECT coalesce(sum(due), 0), coalesce(max(age), 0)
    FROM ({job_queue.DUE_JOBS}) AS each (queue, due, age)
"""

_this_process = CollectorRegistry()


def middleware(get_response: Handler) -> Handler:
    if not settings.METRICS_TOKEN:
        raise MiddlewareNotUsed
    requests, refusals, seconds = _instruments()

    def count_request(request: HttpRequest) -> HttpResponseBase:
        started = time.perf_counter()
        response = get_response(request)
        seconds.observe(time.perf_counter() - started)
        # The URL pattern, because a path may hold a secret or a part's name.
        route = f"/{request.resolver_match.route}" if request.resolver_match else "other"
        method = request.method if request.method in METHODS else "other"
        requests.labels(method, route, response.status_code).inc()
        if response.status_code in REFUSALS:
            refusals.labels(response.status_code).inc()
        return response

    return count_request


@transaction.non_atomic_requests
@never_cache
@require_safe
def metrics(request: HttpRequest) -> HttpResponse:
    if not settings.METRICS_TOKEN:
        body = {"error": "Not found", "message": "PARTKEEP_METRICS_TOKEN is not set."}
        return JsonResponse(body, status=404)
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not constant_time_compare(
        token.strip(), settings.METRICS_TOKEN
    ):
        body = {
            "error": "Unauthorized",
            "message": "Send the metrics token as a bearer token.",
        }
        return JsonResponse(body, status=401, headers={"WWW-Authenticate": "Bearer"})
    encode, content_type = choose_encoder(request.headers.get("Accept", ""))
    return HttpResponse(encode(_Everything()), content_type=content_type)


class _Everything:
    def collect(self) -> Iterator[Metric]:
        # `serve` sets this variable, and each web process then keeps its counts in a file there.
        if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
            yield from MultiProcessCollector(None).collect()  # type: ignore[no-untyped-call]
        else:
            yield from _this_process.collect()
        try:
            with service_access():
                queues = job_queue.due_jobs()
                gauges = _gauges()
        except DatabaseError:
            gauges, queues = [], {}
        yield from _by_queue(queues)
        for name, meaning, value in [("database_up", "1 if it answers.", bool(gauges)), *gauges]:
            yield GaugeMetricFamily(f"partkeep_{name}", meaning, value=float(value))


@cache
def _instruments() -> tuple[Counter, Counter, Histogram]:
    """Made on first use, as making one in a web process creates its file."""
    ours: dict[str, Any] = {"namespace": "partkeep", "registry": _this_process}
    requests = Counter("requests", "Requests answered.", ["method", "route", "status"], **ours)
    refusals = Counter("refusals", "Answers of 401, 403 and 429.", ["status"], **ours)
    for status in REFUSALS:
        refusals.labels(status)
    return requests, refusals, Histogram("request_seconds", "Time to answer a request.", **ours)


def _by_queue(queues: dict[str, tuple[int, float]]) -> Iterator[Metric]:
    meanings = {"due_jobs": "Jobs that wait.", "due_job_seconds": "How long the oldest has."}
    for at, (name, meaning) in enumerate(meanings.items() if queues else []):
        gauge = GaugeMetricFamily(f"partkeep_{name}", meaning, labels=["queue"])
        for queue, figures in queues.items():
            gauge.add_metric([queue], figures[at])
        yield gauge


def _gauges() -> list[tuple[str, str, float]]:
    [(due, oldest)] = select(DUE_JOBS)
    counted: list[tuple[str, str, QuerySet[Any]]] = [
        (
            "failed_jobs",
            "Jobs that failed for good, in the last 30 days.",
            ProcrastinateJob.objects.filter(status="failed"),
        ),
        (
            "waiting_parts",
            "Parts that wait for an annotator.",
            Part.objects.filter(is_original(), status=Status.PRE_LABELED),
        ),
        ("failed_files", "Parts whose file failed.", Part.objects.filter(error__gt="")),
        (
            "pending_syncs",
            "Accounts whose roles have yet to reach Supabase.",
            SupabaseLink.objects.filter(PENDING),
        ),
    ]
    return [
        ("queue_depth", "Jobs that are due and wait for a worker.", due),
        ("oldest_job_seconds", "How long the oldest of those jobs has been due.", oldest),
        ("workers", "Workers with a recent heartbeat.", job_queue.live_workers()),
        *((name, meaning, rows.count()) for name, meaning, rows in counted),
    ]
