from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import visible
from accounts.api.endpoint import Endpoint
from accounts.people import tenancy
from sharing.models import Webhook, WebhookDelivery
from sharing.models.webhooks import DeliveryState, Event
from sharing.webhooks import subscriptions

CAN_MANAGE_WEBHOOKS = (perms.WORKSPACES_TEAM_MANAGE,)
NOT_STORED = {"Cache-Control": "no-store"}
STATES = ", ".join(DeliveryState.values)


class WebhookFields(serializers.Serializer[Webhook]):
    url = serializers.CharField()
    events = serializers.ListField(
        child=serializers.ChoiceField(Event.values), min_length=1, default=Event.values
    )
    description = serializers.CharField(default="", allow_blank=True)


class WebhookIn(WebhookFields):
    workspace = serializers.CharField(required=False)


class WebhookChange(WebhookFields):
    enabled = serializers.BooleanField()


class WebhookOut(WebhookChange):
    id = serializers.UUIDField()
    workspace = serializers.CharField(source="workspace.slug")
    off_reason = serializers.CharField(help_text="Why Partkeep switched it off, or empty.")
    created_at = serializers.DateTimeField()


class WebhookSecret(serializers.Serializer[Webhook]):
    secret = serializers.CharField(help_text="It is shown only this once.")


class NewWebhook(WebhookOut, WebhookSecret):
    pass


class Attempt(serializers.Serializer[None]):
    at = serializers.DateTimeField()
    status = serializers.IntegerField(allow_null=True)
    error = serializers.CharField()


class DeliveryOut(serializers.Serializer[WebhookDelivery]):
    id = serializers.UUIDField(help_text="It is sent as the header `webhook-id`.")
    event = serializers.CharField()
    payload = serializers.DictField()
    state = serializers.CharField(help_text=f"One of: {STATES}.")
    attempts = Attempt(many=True)
    next_attempt_at = serializers.DateTimeField(allow_null=True)
    created_at = serializers.DateTimeField()


class DeliveryFilter(serializers.Serializer[None]):
    state = serializers.ChoiceField(DeliveryState.values, required=False)


class Webhooks(Endpoint):
    needs = {"GET": CAN_MANAGE_WEBHOOKS, "POST": CAN_MANAGE_WEBHOOKS}

    @extend_schema(responses=WebhookOut(many=True))
    def get(self, request: Request) -> Response:
        """The webhooks of the workspaces that the caller administers."""
        return self.listing(visible(self.actor, Webhook).select_related("workspace"), WebhookOut)

    @extend_schema(request=WebhookIn, responses={201: NewWebhook})
    def post(self, request: Request) -> Response:
        """Subscribe a URL to a workspace's events."""
        body = self.body(WebhookIn)
        body["workspace"] = tenancy.choose_workspace(
            self.actor, body.get("workspace"), *CAN_MANAGE_WEBHOOKS
        )
        webhook = subscriptions.create_webhook(actor=self.actor, **body)
        return Response(NewWebhook(webhook).data, 201, headers=NOT_STORED)


class OneWebhook(Endpoint):
    needs = {
        "GET": CAN_MANAGE_WEBHOOKS,
        "PATCH": CAN_MANAGE_WEBHOOKS,
        "DELETE": CAN_MANAGE_WEBHOOKS,
    }

    @extend_schema(responses=WebhookOut)
    def get(self, request: Request, id: UUID) -> Response:
        """A webhook, without its secret."""
        return Response(WebhookOut(self.row(Webhook, pk=id)).data)

    @extend_schema(request=WebhookChange, responses=WebhookOut)
    def patch(self, request: Request, id: UUID) -> Response:
        """Change a webhook, or switch it on or off."""
        webhook, changes = self.row(Webhook, pk=id), self.body(WebhookChange, partial=True)
        webhook = subscriptions.edit_webhook(actor=self.actor, webhook=webhook, **changes)
        return Response(WebhookOut(webhook).data)

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Delete a webhook, with its log."""
        subscriptions.delete_webhook(actor=self.actor, webhook=self.row(Webhook, pk=id))
        return Response(status=204)


class Secret(Endpoint):
    needs = {"POST": CAN_MANAGE_WEBHOOKS}

    @extend_schema(request=None, responses=WebhookSecret)
    def post(self, request: Request, id: UUID) -> Response:
        """Replace a webhook's secret. The old one signs nothing more."""
        secret = subscriptions.replace_secret(actor=self.actor, webhook=self.row(Webhook, pk=id))
        return Response({"secret": secret}, headers=NOT_STORED)


class Ping(Endpoint):
    needs = {"POST": CAN_MANAGE_WEBHOOKS}

    @extend_schema(request=None, responses={202: DeliveryOut})
    def post(self, request: Request, id: UUID) -> Response:
        """Send a `ping` event, to try the receiver."""
        delivery = subscriptions.ping(actor=self.actor, webhook=self.row(Webhook, pk=id))
        return Response(DeliveryOut(delivery).data, 202)


class Deliveries(Endpoint):
    needs = {"GET": CAN_MANAGE_WEBHOOKS}
    ordering = "-id"

    @extend_schema(parameters=[DeliveryFilter], responses=DeliveryOut(many=True))
    def get(self, request: Request, id: UUID) -> Response:
        """A webhook's deliveries of the last 30 days, newest first."""
        rows = visible(self.actor, WebhookDelivery).filter(webhook=self.row(Webhook, pk=id))
        return self.listing(rows.filter(**self.query(DeliveryFilter)), DeliveryOut)


class Resend(Endpoint):
    needs = {"POST": CAN_MANAGE_WEBHOOKS}

    @extend_schema(request=None, responses={202: DeliveryOut})
    def post(self, request: Request, id: UUID) -> Response:
        """Send a delivery again, with the same `webhook-id`."""
        delivery = self.row(WebhookDelivery, pk=id)
        delivery = subscriptions.send_again(actor=self.actor, delivery=delivery)
        return Response(DeliveryOut(delivery).data, 202)
