"""Writes the audit log, in the transaction of the change that it describes."""

import json
from collections.abc import Iterable
from typing import Any
from uuid import UUID

from django.db import connection
from django.db.models import Model

from accounts.access.actor import Actor
from accounts.models import AuditEvent, Membership, Tenant, User, Workspace
from accounts.plumbing.visitors import Visitor

DETAILS = AuditEvent._meta.get_field("details")
PLAIN = [field.attname for field in AuditEvent._meta.concrete_fields if field is not DETAILS]
INSERT = f"SELECT add_audit_event({'%s, ' * len(PLAIN)}%s)"


def record(actor: Actor, action: str, target: Model | None = None, /, **details: Any) -> None:
    """Writes one audit event."""
    record_all([event(actor, action, target, **details)])


def record_all(events: Iterable[AuditEvent]) -> None:
    if len(rows := list(events)) != 1:
        AuditEvent.objects.bulk_create(rows)
        return
    # Raw SQL for speed, as nearly every change writes one event.
    values = [getattr(rows[0], name) for name in PLAIN]
    with connection.cursor() as cursor:
        cursor.execute(INSERT, [*values, json.dumps(rows[0].details, cls=DETAILS.encoder)])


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


def record_for_user(
    user: User | None,
    action: str,
    visitor: Visitor,
    credential: str = "",
    entered: Tenant | None = None,
) -> None:
    """Audits an account event in each of the user's tenants, or else on the platform."""
    held = Membership.objects.filter(user=user) if user else Membership.objects.none()
    # A tenant that the user has left must not see their later sign-ins.
    tenants = set(held.filter(ended_at=None).values_list("tenant_id", flat=True))
    tenants |= {entered.pk} if entered else set()
    if user and user.home_tenant_id:
        # The account joined a tenant before its address was proved, perhaps in an impostor's hands.
        # So record the event only in a tenant that the owner chose.
        tenants &= {entered.pk if entered else user.home_tenant_id}
    record_all(
        AuditEvent(
            tenant_id=tenant_id,
            actor=user,
            actor_name=user.email if user else "unknown",
            credential=credential,
            address=visitor.address,
            action=action,
            target_type="user" if user else "",
            target_id=user.pk if user else None,
            target_name=user.email if user else "",
        )
        for tenant_id in tenants or [None]
    )


def _workspace_of(target: Model) -> UUID | None:
    return target.pk if isinstance(target, Workspace) else getattr(target, "workspace_id", None)
