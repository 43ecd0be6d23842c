"""The jobs that send webhooks. Retries are scheduled in the deliveries' rows."""

from datetime import timedelta

from django.utils import timezone
from procrastinate.contrib.django import app

from accounts.plumbing.job_queue import enqueue
from accounts.rls import service_access
from sharing.webhooks import sending


@app.task(name="send_webhooks")
def send_webhooks(webhook_id: str) -> None:
    """Sends what is due. `retry_webhooks` comes back for what is more than a minute away."""
    following = sending.send_due(webhook_id)
    if following and following < timezone.now() + timedelta(minutes=1):
        with service_access():
            send_webhooks.configure(schedule_at=following).defer(webhook_id=webhook_id)


@app.periodic(cron="* * * * *")
@app.task(name="retry_webhooks", queueing_lock="retry_webhooks", priority=10)
def retry_webhooks(timestamp: int) -> None:
    for webhook_id in sending.overdue_webhooks():
        with service_access():
            enqueue(send_webhooks, webhook_id=str(webhook_id))


@app.periodic(cron="50 3 * * *")
@app.task(name="forget_deliveries", queueing_lock="forget_deliveries")
def forget_deliveries(timestamp: int) -> None:
    sending.forget_old_deliveries()
