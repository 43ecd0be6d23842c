"""Writes the audit log, in the transaction of the change that it describes."""

import json
from collections.abc import Iterable
from typing import Any
from uuid import UUID

from django.db import connection
from django.db.models import Model

from accounts.access.actor import Actor
from accounts.models import AuditEvent, Workspace

DETAILS = AuditEvent._meta.get_field("details")
PLAIN = [field.attname for field in AuditEvent._meta.concrete_fields if field is not DETAILS]
INSERT = f"SELECT add_audit_event({'%s, ' * len(PLAIN)}%s)"


def record(actor: Actor, action: str, target: Model | None = None, /, **details: Any) -> None:
    """Writes one audit event. It uses raw SQL for speed, as nearly every change calls it."""
    row = event(actor, action, target, **details)
    values = [getattr(row, name) for name in PLAIN]
    with connection.cursor() as cursor:
        cursor.execute(INSERT, [*values, json.dumps(row.details, cls=DETAILS.encoder)])


def record_all(events: Iterable[AuditEvent]) -> None:
    AuditEvent.objects.bulk_create(events)


def event(actor: Actor, action: str, target: Model | None = None, /, **details: Any) -> AuditEvent:
    """Builds an unsaved audit event.

    Pass `workspace` in `details` to say where the action happened, if the target has no workspace.
    """
    workspace = details.pop("workspace", None)
    row = AuditEvent(
        tenant_id=actor.tenant.pk,
        actor_id=actor.user_id,
        actor_name=actor.name,
        agent_id=actor.agent_id,
        credential=actor.credential,
        address=actor.address,
        action=action,
        details=details,
    )
    if actor.agent:
        row.details["agent"] = actor.agent.name
    if target is not None:
        row.workspace_id = _workspace_of(target)
        row.target_type = target._meta.model_name or ""
        row.target_id = target.pk if isinstance(target.pk, UUID) else None
        row.target_name = str(target)[:300]
    if workspace:
        row.workspace_id, row.details["workspace"] = workspace.pk, workspace.slug
    return row


def _workspace_of(target: Model) -> UUID | None:
    return target.pk if isinstance(target, Workspace) else getattr(target, "workspace_id", None)
