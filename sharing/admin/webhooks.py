import json
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.template.defaultfilters import pluralize
from django.urls import reverse
from django.utils.html import format_html, format_html_join

from accounts.access.actor import Actor
from accounts.admin.base import ScopedAdmin, ScopedFilter
from accounts.errors import Throttled
from accounts.web.pages import actor_of, reporting
from sharing.models import Webhook, WebhookDelivery
from sharing.models.webhooks import EDITABLE, Event
from sharing.webhooks import subscriptions


class WebhookForm(forms.ModelForm[Webhook]):
    events = forms.MultipleChoiceField(
        choices=Event.choices, initial=Event.values, widget=forms.CheckboxSelectMultiple
    )


@admin.register(Webhook)
class WebhookAdmin(ScopedAdmin[Webhook]):
    form = WebhookForm
    list_display = ["__str__", "description", "workspace", "enabled", "off_reason", "log"]
    list_select_related = ["workspace"]
    list_filter = ["enabled", ("workspace", ScopedFilter)]
    add_fields = ["url", "description", "workspace", "events"]
    edit_fields = EDITABLE
    hidden_fields = ["busy_until"]
    readonly_fields = ["log"]
    actions = ["ping", "replace_secret"]
    deletable = True

    def log(self, webhook: Webhook) -> str:
        query = {"webhook__id__exact": webhook.pk}
        url = reverse("admin:sharing_webhookdelivery_changelist", query=query)
        return format_html('<a href="{}">Deliveries</a>', url)

    def create(self, actor: Actor, values: dict[str, Any]) -> Webhook:
        return subscriptions.create_webhook(actor=actor, **values)

    def change(self, actor: Actor, row: Webhook, form: Any) -> None:
        changes = {name: form.cleaned_data[name] for name in form.changed_data}
        subscriptions.edit_webhook(actor=actor, webhook=row, **changes)

    def remove(self, actor: Actor, row: Webhook) -> None:
        subscriptions.delete_webhook(actor=actor, webhook=row)

    def response_add(
        self, request: HttpRequest, obj: Any, *args: Any, **kwargs: Any
    ) -> HttpResponse:
        return self._secret_page(request, obj, obj.secret)

    @admin.action(description="Send a ping")
    def ping(self, request: HttpRequest, selected: QuerySet[Webhook]) -> None:
        with reporting(
            request, "The ping is on its way. Its outcome will be in the log.", Throttled
        ):
            for webhook in selected:
                subscriptions.ping(actor=actor_of(request), webhook=webhook)

    @admin.action(description="Replace the secret")
    def replace_secret(
        self, request: HttpRequest, selected: QuerySet[Webhook]
    ) -> HttpResponse | None:
        if len(selected) != 1:
            messages.error(request, "Choose one webhook.")
            return None
        secret = subscriptions.replace_secret(actor=actor_of(request), webhook=selected[0])
        return self._secret_page(request, selected[0], secret)

    def _secret_page(self, request: HttpRequest, webhook: Webhook, secret: str) -> HttpResponse:
        return self.page(request, "admin/webhook_secret.html", str(webhook), secret=secret)


@admin.register(WebhookDelivery)
class WebhookDeliveryAdmin(ScopedAdmin[WebhookDelivery]):
    list_display = ["event", "about", "to", "state", "last_outcome", "created_at"]
    list_filter = ["state", ("webhook", ScopedFilter)]
    fields = ["event", "to", "state", "next_attempt_at", "body", "tries", "created_at"]
    actions = ["send_again"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[WebhookDelivery]:
        return super().get_queryset(request).select_related("webhook").defer("webhook__secret")

    def to(self, delivery: WebhookDelivery) -> str:
        return delivery.webhook.description or str(delivery.webhook)

    def about(self, delivery: WebhookDelivery) -> str:
        data = delivery.payload.get("data", {})
        return str(data.get("part_id") or data.get("name") or data.get("title") or "")

    def last_outcome(self, delivery: WebhookDelivery) -> str:
        return _outcome(delivery.attempts[-1]) if delivery.attempts else "Not tried yet."

    def body(self, delivery: WebhookDelivery) -> str:
        return format_html(
            "<pre>{}</pre>", json.dumps(delivery.payload, indent=2, ensure_ascii=False)
        )

    @admin.display(description="attempts")
    def tries(self, delivery: WebhookDelivery) -> str:
        rows = [(each["at"][:19].replace("T", " "), _outcome(each)) for each in delivery.attempts]
        return format_html_join("", "<div>{} UTC: {}</div>", rows) or "None yet"

    @admin.action(description="Send again")
    def send_again(self, request: HttpRequest, selected: QuerySet[WebhookDelivery]) -> None:
        count = selected.count()
        with reporting(request, f"Queued {count} deliver{pluralize(count, 'y,ies')}.", Throttled):
            for delivery in selected.order_by("id"):
                subscriptions.send_again(actor=actor_of(request), delivery=delivery)


def _outcome(attempt: dict[str, Any]) -> str:
    return str(attempt["error"] or f"It answered {attempt['status']}.")
