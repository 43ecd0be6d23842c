"""What a workspace's admins do with webhooks."""

import socket
from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from uuid import UUID

from django.db import transaction
from django.utils import timezone

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import find, require, visible
from accounts.errors import Conflict, Invalid
from accounts.models import Workspace
from accounts.plumbing import locks
from accounts.plumbing.job_queue import enqueue
from accounts.plumbing.validation import validate
from accounts.rls import call
from accounts.site_settings import limits
from sharing.models import Webhook, WebhookDelivery
from sharing.models.webhooks import EDITABLE, PING, DeliveryState, Event, new_secret
from sharing.webhooks import tasks
from sharing.webhooks.destinations import Destination

MOST_WEBHOOKS = 20
SENDS = limits.declare(
    "limits.webhook_sends_per_hour",
    "Pings and repeated deliveries that one admin may ask for in an hour.",
    default=1000,
    seconds=3600,
    message="That was too many deliveries.",
    per_tenant=False,
)


@transaction.atomic
def create_webhook(
    *,
    actor: Actor,
    workspace: Workspace,
    url: str,
    events: Sequence[str] = tuple(Event.values),
    description: str = "",
) -> Webhook:
    """Returns the webhook with its `secret`, which no user can read afterwards."""
    webhook = Webhook(
        workspace=workspace,
        url=url,
        events=sorted(set(events)),
        description=description,
        owner=actor.person,
    )
    require(actor, "create", webhook)
    validate(webhook)
    _require_allowed(url)
    # An offboarding or a revocation either finishes first, or waits and then switches this off.
    locks.hold_roles(actor.tenant.pk)
    if visible(actor, Webhook).filter(workspace=workspace).count() >= MOST_WEBHOOKS:
        raise Conflict(f"A workspace has at most {MOST_WEBHOOKS} webhooks.")
    webhook.save(force_insert=True)
    audit.record(actor, "webhook.created", webhook, events=webhook.events)
    return webhook


@transaction.atomic
def edit_webhook(*, actor: Actor, webhook: Webhook, **changes: Any) -> Webhook:
    """Changes only the given fields, and returns the webhook afresh.

    The SQL function `pass_webhook_on` decides whether the actor becomes its owner.
    """
    require(actor, "update", webhook)
    if unknown := changes.keys() - set(EDITABLE):
        raise Invalid(f"A webhook's {unknown.pop()} can't be changed.")
    if not changes:
        return webhook
    if "events" in changes:
        changes["events"] = sorted(set(changes["events"]))
    validate(Webhook(**changes), only=changes)
    if "url" in changes:
        _require_allowed(changes["url"])
    if "enabled" in changes:
        changes["off_reason"] = ""
    locks.hold_roles(actor.tenant.pk)
    Webhook.objects.filter(pk=webhook.pk).update(**changes)
    webhook = find(actor, Webhook, pk=webhook.pk)
    shown = {name: changes[name] for name in changes.keys() & {"events", "enabled"}}
    audit.record(
        actor, "webhook.edited", webhook, fields=sorted(changes.keys() & set(EDITABLE)), **shown
    )
    return webhook


@transaction.atomic
def replace_secret(*, actor: Actor, webhook: Webhook) -> str:
    require(actor, "update", webhook)
    secret = new_secret()
    Webhook.objects.filter(pk=webhook.pk).update(secret=secret)
    audit.record(actor, "webhook.secret_replaced", webhook)
    return secret


@transaction.atomic
def delete_webhook(*, actor: Actor, webhook: Webhook) -> None:
    """Deletes a webhook and its log. Deliveries that are pending are not sent."""
    require(actor, "delete", webhook)
    audit.record(actor, "webhook.deleted", webhook)
    webhook.delete()


@transaction.atomic
def ping(*, actor: Actor, webhook: Webhook) -> WebhookDelivery:
    """Queues an event that means nothing, with which to try a receiver."""
    data = {"tenant": actor.tenant.slug, "workspace": webhook.workspace.slug}
    delivery = WebhookDelivery(workspace_id=webhook.workspace_id, webhook=webhook, event=PING)
    timestamp = f"{delivery.created_at:%Y-%m-%dT%H:%M:%S.%fZ}"
    delivery.payload = {"type": PING, "timestamp": timestamp, "data": data}
    require(actor, "create", delivery)
    _send_soon(actor, webhook)
    delivery.save(force_insert=True)
    audit.record(actor, "webhook.pinged", webhook, delivery=delivery.pk)
    return delivery


@transaction.atomic
def send_again(*, actor: Actor, delivery: WebhookDelivery) -> WebhookDelivery:
    """Queues a delivery at once, with its old id and a new round of retries."""
    require(actor, "update", delivery)
    webhook = find(actor, Webhook, pk=delivery.webhook_id)
    _send_soon(actor, webhook)
    WebhookDelivery.objects.filter(pk=delivery.pk).update(
        state=DeliveryState.PENDING, failures=0, next_attempt_at=timezone.now()
    )
    audit.record(actor, "webhook.sent_again", webhook, delivery=delivery.pk)
    return find(actor, WebhookDelivery, pk=delivery.pk)


def switch_off_unbacked(*, user_id: UUID, **signal: Any) -> None:
    call("switch_off_unbacked_webhooks", user_id)


def switch_off_earlier_holders(*, user_id: UUID, **signal: Any) -> None:
    reason = "It was set up before its owner proved their address, so perhaps by someone else."
    call("switch_off_unbacked_webhooks", user_id, reason)


def _send_soon(actor: Actor, webhook: Webhook) -> None:
    if not webhook.enabled:
        raise Conflict("The webhook is switched off. Switch it on first.")
    limits.spend(actor, SENDS)
    enqueue(tasks.send_webhooks, webhook_id=str(webhook.pk), is_asked_for=True)


def _require_allowed(url: str) -> None:
    """Tells the admin at once of a URL that can't work. Every delivery checks the address again.

    A name that does not resolve passes, as its receiver may not have been set up yet.
    """
    with suppress(socket.gaierror):
        Destination.parse(url).checked_addresses()
