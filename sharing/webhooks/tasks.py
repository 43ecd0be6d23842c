"""The jobs that send webhooks. Retries are scheduled in the deliveries' rows."""

from datetime import timedelta

from django.utils import timezone
from procrastinate.contrib.django import app

from accounts.plumbing.job_queue import enqueue_for
from accounts.rls import service_access
from sharing.webhooks import sending


@app.task(name="send_webhooks", queue="network")
def send_webhooks(webhook_id: str, is_asked_for: bool = False) -> None:
    """Sends what is due. `retry_webhooks` comes back for what is more than a minute away."""
    following = sending.send_due(webhook_id, is_asked_for=is_asked_for)
    if following and following < timezone.now() + timedelta(minutes=1):
        with service_access():
            send_webhooks.configure(schedule_at=following).defer(webhook_id=webhook_id)


@app.periodic(cron="* * * * *")
@app.task(name="retry_webhooks", queue="spare", queueing_lock="retry_webhooks", priority=10)
def retry_webhooks(timestamp: int) -> None:
    for webhook_id, tenant_id in sending.tenants_of(sending.overdue_webhooks()).items():
        with service_access():
            enqueue_for(tenant_id, send_webhooks, webhook_id=str(webhook_id))


@app.periodic(cron="50 3 * * *")
@app.task(name="forget_deliveries", queueing_lock="forget_deliveries")
def forget_deliveries(timestamp: int) -> None:
    sending.forget_old_deliveries()
