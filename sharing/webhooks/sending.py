"""Signs and sends due deliveries, in a worker. No user is acting, so it uses service access."""

import json
import time
from datetime import datetime, timedelta
from http import HTTPStatus
from uuid import UUID

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.rls import call, service_access
from sharing.models import Webhook, WebhookDelivery
from sharing.models.webhooks import DeliveryState
from sharing.webhooks import transport

# The waits after each failure, as the Standard Webhooks specification suggests them.
RETRY_AFTER = [
    timedelta(seconds=5),
    *(timedelta(minutes=minutes) for minutes in (5, 30)),
    *(timedelta(hours=hours) for hours in (2, 5, 10, 14, 20, 24)),
]
# One job at a time sends to a webhook. It makes way for other jobs after a turn, and its claim runs
# out by itself if its worker is killed.
TURN_SECONDS = 10
CLAIM = timedelta(minutes=2)
# How long a receiver that timed out is left alone, so that it can't keep a worker waiting. One
# that keeps failing in any way rests too, and twice as long each time.
REST, _LONGEST_REST = timedelta(seconds=45), timedelta(hours=1)
_PATIENCE = 5
KEPT_ATTEMPTS = 30
KEPT_FOR = timedelta(days=30)


def send_due(webhook_id: UUID | str, *, is_asked_for: bool = False) -> datetime | None:
    """Sends a webhook's due deliveries for one turn. Returns when it next has one to send.

    What an admin asks for ends a rest that is longer than any claim.
    """
    is_free = Q(busy_until__lte=timezone.now())
    if is_asked_for:
        is_free |= Q(busy_until__gt=timezone.now() + CLAIM)
    webhook = Webhook.objects.filter(pk=webhook_id, enabled=True)
    with service_access():
        if not webhook.filter(is_free).update(busy_until=timezone.now() + CLAIM):
            return None
    turn_ends, rest = time.monotonic() + TURN_SECONDS, timedelta()
    try:
        while not rest and time.monotonic() < turn_ends and (delivery := _next_due(webhook_id)):
            outcome = _send(delivery)
            _record(delivery, outcome)
            rest = _rest_after(delivery.webhook, outcome)
    finally:
        free_at = timezone.now() + rest
        with service_access():
            Webhook.objects.filter(pk=webhook_id).update(busy_until=free_at)
    # This look comes after the claim has ended, so it finds what a job that was turned away left.
    with service_access():
        left = _pending().filter(webhook_id=webhook_id)
        following = left.values_list("next_attempt_at", flat=True).first()
    return following and max(following, free_at)


def _rest_after(webhook: Webhook, outcome: transport.Outcome) -> timedelta:
    failures = webhook.failures_in_a_row + 1 if outcome.error else 0
    if failures != webhook.failures_in_a_row:
        with service_access():
            Webhook.objects.filter(pk=webhook.pk).update(failures_in_a_row=failures)
    doublings = failures - (1 if outcome.timed_out else _PATIENCE)
    return min(REST * (1 << min(doublings, 10)), _LONGEST_REST) if doublings >= 0 else timedelta()


def tenants_of(webhook_ids: list[UUID]) -> dict[UUID, UUID]:
    with service_access():
        return dict(
            Webhook.objects.filter(pk__in=webhook_ids).values_list("pk", "workspace__tenant")
        )


def overdue_webhooks() -> list[UUID]:
    now = timezone.now()
    due = _pending().filter(webhook=OuterRef("pk"), next_attempt_at__lte=now)
    with service_access():
        found = Webhook.objects.filter(Exists(due), busy_until__lte=now)
        return list(found.values_list("pk", flat=True))


def forget_old_deliveries() -> None:
    with service_access():
        old = WebhookDelivery.objects.filter(created_at__lt=timezone.now() - KEPT_FOR)
        old.exclude(
            state=DeliveryState.PENDING, next_attempt_at__gt=timezone.now() - KEPT_FOR
        ).delete()


def _pending() -> QuerySet[WebhookDelivery]:
    rows = WebhookDelivery.objects.filter(webhook__enabled=True, state=DeliveryState.PENDING)
    return rows.order_by("next_attempt_at", "id")


def _next_due(webhook_id: UUID | str) -> WebhookDelivery | None:
    with service_access():
        # A role can end without a signal, as when a person is deactivated.
        for owner_id in Webhook.objects.filter(pk=webhook_id).values_list("owner_id", flat=True):
            call("switch_off_unbacked_webhooks", owner_id)
        due = _pending().filter(webhook_id=webhook_id, next_attempt_at__lte=timezone.now())
        return due.select_related("webhook").first()


def _send(delivery: WebhookDelivery) -> transport.Outcome:
    import standardwebhooks

    body, now = json.dumps(delivery.payload, separators=(",", ":")), timezone.now()
    signer = standardwebhooks.Webhook(delivery.webhook.secret)
    headers = {
        "Content-Type": "application/json",
        "User-Agent": "partkeep",
        "webhook-id": str(delivery.pk),
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": signer.sign(str(delivery.pk), now, body),
    }
    return transport.post(delivery.webhook.url, body.encode(), headers)


def _record(sent: WebhookDelivery, outcome: transport.Outcome) -> None:
    now = timezone.now()
    with service_access():
        if outcome.status == HTTPStatus.GONE:
            _switch_off(sent.webhook, "It answered 410 Gone.")
        rows = WebhookDelivery.objects.filter(pk=sent.pk)
        if (row := rows.select_for_update(no_key=True).first()) is None:
            return
        attempt = {"at": now.isoformat(), "status": outcome.status, "error": outcome.error}
        rows.update(attempts=[*row.attempts, attempt][-KEPT_ATTEMPTS:])
        if row.next_attempt_at != sent.next_attempt_at:
            # Someone asked for it to be sent again while this attempt was under way.
            return
        if not outcome.error:
            rows.update(state=DeliveryState.DELIVERED, next_attempt_at=None)
        elif row.failures < len(RETRY_AFTER) and outcome.status != HTTPStatus.GONE:
            rows.update(failures=row.failures + 1, next_attempt_at=now + RETRY_AFTER[row.failures])
        else:
            rows.update(state=DeliveryState.FAILED, failures=row.failures + 1, next_attempt_at=None)


def _switch_off(webhook: Webhook, reason: str) -> None:
    # An admin may have given it another URL since the attempt began.
    unchanged = Webhook.objects.filter(pk=webhook.pk, url=webhook.url, enabled=True)
    if unchanged.update(enabled=False, off_reason=reason):
        worker = Actor.job(webhook.workspace.tenant, "send_webhooks")
        audit.record(worker, "webhook.switched_off", webhook, reason=reason)
