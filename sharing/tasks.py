"""Mail and housekeeping. Each job finds its address here, and never takes one from a request."""

from uuid import UUID

from procrastinate import RetryStrategy
from procrastinate.contrib.django import app

from accounts.models import User
from accounts.plumbing import links, mail
from accounts.rls import service_access
from datasets.access import places
from datasets.models.blobs import key_prefix
from datasets.storage import store
from sharing.models import Notification, Order, Photo, SavedView


@app.task(name="mail_stage", queue="network", retry=mail.RETRY)
def mail_stage(order_id: str, stage: str) -> None:
    with service_access():
        order = Order.objects.filter(pk=order_id).first()
    if order and mail.is_configured():
        subject = f"Your order is now at the stage {stage}"
        mail.send(order.client_email, subject, "mail/stage.txt", order=order, stage=stage)


@app.task(name="mail_notification", queue="network", retry=mail.RETRY)
def mail_notification(notification_id: str) -> None:
    with service_access():
        waiting = Notification.objects.filter(
            pk=notification_id, read_at=None, user__is_active=True
        )
        # The project may have become a `mesh` project since the notification was written.
        is_masked = places.sql_test("names_masked_part", "user_id", "part_id", "text")
        found = waiting.exclude(is_masked).select_related("user").first()
    if found and mail.is_configured():
        context = {"text": found.text, "link": links.site_url() + found.path}
        mail.send(found.user.email, found.text[:120], "mail/notification.txt", **context)


@app.task(name="mail_view", queue="network", priority=20, retry=mail.RETRY)
def mail_view(view_id: str, user_id: str) -> None:
    with service_access():
        view, user = SavedView.objects.filter(pk=view_id).first(), User.objects.get(pk=user_id)
    if view:
        subject = f"You have been invited to see “{view.name}”."
        text, link = f"{subject}\n\n{view.description}".strip(), links.link_to("present", view.pk)
        mail.send(user.email, subject, "mail/notification.txt", text=text, link=link)


@app.task(name="remove_photo_files", retry=RetryStrategy(max_attempts=8, exponential_wait=4))
def remove_photo_files(**columns: str) -> None:
    photo = Photo(**columns)
    with service_access():
        if Photo.objects.filter(pk=photo.pk).exists():
            return
    for key in (photo.key, photo.thumbnail_key):
        store().delete(key)


@app.task(name="remove_order_files", retry=RetryStrategy(max_attempts=8, exponential_wait=4))
def remove_order_files(tenant_id: str, workspace_id: str, order_id: str) -> None:
    with service_access():
        if Order.objects.filter(pk=order_id).exists():
            return
    prefix = key_prefix(UUID(tenant_id), UUID(workspace_id))
    for stored in store().list(f"{prefix}orders/{UUID(order_id)}/"):
        store().delete(stored.key)
