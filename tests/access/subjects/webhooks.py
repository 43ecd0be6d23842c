"""Webhooks and their deliveries. No job runs in these suites, so nothing is sent."""

import secrets

from sharing.models import Webhook, WebhookDelivery
from tests.access.expectations import ADMINS, Case, someone

SERVICE_USERS = {"sharing/webhooks/sending.py", "sharing/webhooks/tasks.py"}
URL = "https://ci.example.test"


def webhook(project, owner):
    url = f"{URL}/{secrets.token_hex(5)}"
    return Webhook(workspace=project.workspace, url=url, events=["order.moved"], owner=owner)


def delivery(project, event):
    (hook := webhook(project, someone(project, "workspace_admin"))).save(force_insert=True)
    return WebhookDelivery(
        workspace=project.workspace, webhook=hook, event=event, payload={"type": event}
    )


EXPECTATIONS = {
    Webhook: [
        Case("mine", webhook, read=ADMINS, write=ADMINS),
    ],
    WebhookDelivery: [
        Case(
            "a ping", lambda p, me: delivery(p, "ping"), read=ADMINS, create=ADMINS, update=ADMINS
        ),
        Case("an event", lambda p, me: delivery(p, "order.moved"), read=ADMINS, update=ADMINS),
    ],
}


def populate(scene):
    scene.delivery = delivery(scene.project, "order.moved")
    scene.delivery.save(force_insert=True)


def requests(scene):
    one = f"/api/webhooks/{scene.delivery.webhook_id}"
    again = f"/api/webhook-deliveries/{scene.delivery.pk}/resend"
    return {
        "api/webhooks": [
            ("GET", "/api/webhooks", None),
            ("POST", "/api/webhooks", {"url": URL, "workspace": "main"}),
        ],
        "api/webhooks/<uuid:id>": [
            ("GET", one, None),
            ("PATCH", one, {"enabled": False}),
            ("DELETE", one, None),
        ],
        "api/webhooks/<uuid:id>/secret": [("POST", f"{one}/secret", None)],
        "api/webhooks/<uuid:id>/ping": [("POST", f"{one}/ping", None)],
        "api/webhooks/<uuid:id>/deliveries": [("GET", f"{one}/deliveries", None)],
        "api/webhook-deliveries/<uuid:id>/resend": [("POST", again, None)],
    }
