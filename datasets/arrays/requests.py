"""Asks for the arrays of parts or of a snapshot's items, and says how far they are."""

from collections.abc import Collection
from typing import Any, TypedDict

from django.db import transaction
from django.db.models import Count, Q, QuerySet

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.rls import call
from datasets.files import staging
from datasets.models import ArrayFile, Project

_NOT_MADE = "The arrays of this file have not been made yet. Pull again."


class Progress(TypedDict):
    """Counts of arrays: one for each distinct file and kind."""

    total: int
    ready: int
    waiting: int
    failed: int


@transaction.atomic
def request_arrays(
    *, actor: Actor, project: Project, rows: QuerySet[Any], kinds: Collection[str]
) -> int:
    """Queues the arrays that these parts or items lack, and returns how many."""
    staging.lock_files(project.workspace_id)
    blob_ids = list(set(rows.values_list("blob_id", flat=True)))
    queued = sum(call("request_arrays", blob_ids, kind) for kind in sorted(kinds))
    if queued:
        audit.record(actor, "arrays.requested", project, kinds=sorted(kinds), arrays=queued)
    return int(queued)


def progress(actor: Actor, rows: QuerySet[Any], kinds: Collection[str]) -> Progress:
    """Arrays that nobody has asked for count only in `total`."""
    files = rows.model.objects.filter(pk__in=rows.values("pk")).values("blob_id")
    counts = (
        visible(actor, ArrayFile)
        .filter(blob_id__in=files, kind__in=kinds)
        .aggregate(
            ready=Count("pk", filter=~Q(sha256="")),
            waiting=Count("pk", filter=Q(sha256="", error="")),
            failed=Count("pk", filter=~Q(error="")),
        )
    )
    total = files.distinct().count() * len(kinds)
    return Progress(
        total=total, ready=counts["ready"], waiting=counts["waiting"], failed=counts["failed"]
    )


def add_to_entries(
    actor: Actor, project: Project, entries: list[dict[str, Any]], kinds: Collection[str]
) -> None:
    """Gives each manifest entry, under each kind, the array's `sha256` or else an `error`."""
    if not kinds:
        return
    hashes = [entry["blob_hash"] for entry in entries]
    rows = visible(actor, ArrayFile).filter(
        blob__workspace_id=project.workspace_id, blob__sha256__in=hashes, kind__in=kinds
    )
    found = {
        (row.blob_hash, row.kind): {"sha256": row.sha256} if row.sha256 else {"error": row.error}
        for row in rows.exclude(sha256="", error="")
    }
    for entry in entries:
        for kind in kinds:
            entry[kind] = dict(found.get((entry["blob_hash"], kind), {"error": _NOT_MADE}))
