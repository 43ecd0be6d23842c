"""Reads the audit log: filters, and an export that is safe to open in a spreadsheet."""

import csv
import io
import json
from collections.abc import Iterator, Mapping
from typing import Any
from uuid import UUID

from django.db.models import Q, QuerySet
from django.http import StreamingHttpResponse

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.models import AuditEvent
from accounts.people import tenancy
from accounts.rls import acting_as

BATCH = 2000
COLUMNS = {
    "time": "created_at",
    "actor": "actor_name",
    "credential": "credential",
    "address": "address",
    "action": "action",
    "target_type": "target_type",
    "target_id": "target_id",
    "target": "target_name",
    "workspace_id": "workspace_id",
    "details": "details",
}


def matching(actor: Actor, filters: Mapping[str, Any]) -> QuerySet[AuditEvent]:
    events = visible(actor, AuditEvent)
    if action := filters.get("action"):
        events = events.filter(Q(action=action) | Q(action__startswith=f"{action}."))
    if who := filters.get("actor"):
        events = events.filter(_by_id_or_name(who.lower(), "actor_id", "actor_name"))
    if target := filters.get("target"):
        events = events.filter(_by_id_or_name(target, "target_id", "target_name"))
    if workspace := filters.get("workspace"):
        events = events.filter(workspace=tenancy.find_workspace(actor, workspace))
    lookups = {"since": "created_at__gte", "until": "created_at__lt", "credential": "credential"}
    return events.filter(**{at: filters[name] for name, at in lookups.items() if name in filters})


def _by_id_or_name(text: str, id_field: str, name_field: str) -> Q:
    try:
        return Q(**{id_field: UUID(text)})
    except ValueError:
        return Q(**{name_field: text})


def export(actor: Actor, events: QuerySet[AuditEvent]) -> StreamingHttpResponse:
    audit.record(actor, "audit.exported")
    response = StreamingHttpResponse(_lines(actor, events), content_type="text/csv; charset=utf-8")
    response["Content-Disposition"] = 'attachment; filename="audit.csv"'
    return response


def _lines(actor: Actor, events: QuerySet[AuditEvent]) -> Iterator[str]:
    # Without a byte order mark, Excel would read the file in a Windows code page.
    yield "\ufeff" + ",".join(COLUMNS) + "\r\n"
    rest = events = events.order_by("-id")
    while True:
        # Streaming runs after the request's transaction has ended, so set the principal again.
        with acting_as(actor):
            rows = list(rest.values_list("id", *COLUMNS.values())[:BATCH])
        if not rows:
            return
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_ALL).writerows(map(_cell, row[1:]) for row in rows)
        yield text.getvalue()
        rest = events.filter(id__lt=rows[-1][0])


def _cell(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, dict) else str(value or "")
    could_run = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(
        ("\t", "\r", "\n")
    )
    return f"'{text}" if could_run else text
