import base64
import secrets
from urllib.parse import urlsplit

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils import timezone

from accounts import perms
from accounts.models import User, WorkspaceModel
from accounts.models.credentials import KEY_IS_NOTED, made_by_key_field
from accounts.models.endings import Endings, Fate
from accounts.plumbing import times
from accounts.rls import Policy, Reference, Trigger, all_of, holds, is_caller

# A delivery names parts, snapshots and orders as the audit log does, so an API key that may only
# manage the workspace is not enough.
PERMISSIONS = (perms.WORKSPACES_TEAM_MANAGE, perms.AUDIT_TEAM_READ)
ADMINISTERS_WEBHOOKS = all_of(*map(holds, PERMISSIONS))
OWNS = all_of(ADMINISTERS_WEBHOOKS, is_caller("owner_id"))
EDITABLE = ("url", "description", "events", "enabled")
PING = "ping"


def new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


class Event(models.TextChoices):
    PART_APPROVED = "part.approved", "A part is approved"
    SNAPSHOT_CREATED = "snapshot.created", "A snapshot is made"
    TRAINING_FINISHED = "training.finished", "A training succeeds, fails or is cancelled"
    ORDER_MOVED = "order.moved", "An order moves to another stage"


class Webhook(WorkspaceModel):
    """A URL that is told of a workspace's events, by the triggers in `sql/webhooks.sql`."""

    url = models.CharField("URL", max_length=2000)
    description = models.CharField(max_length=200, blank=True)
    events = ArrayField(models.CharField(max_length=40, choices=Event))
    secret = models.CharField(max_length=60, default=new_secret, editable=False)
    enabled = models.BooleanField(default=True)
    off_reason = models.CharField("switched off because", max_length=200, blank=True)
    owner = models.ForeignKey(
        User,
        models.DO_NOTHING,
        related_name="+",
        help_text="Whoever chose its URL. It is switched off if they stop being an admin.",
    )
    made_by_key = made_by_key_field()
    busy_until = models.DateTimeField(
        default=timezone.now, help_text="Until then, no other job sends to it."
    )
    failures_in_a_row = models.IntegerField(default=0, editable=False)

    endings = Endings(offboarding=Fate.ENDED, forgetting=Fate.KEPT, revoking=Fate.ENDED)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["id", "workspace"], name="webhook_scope"),
            Reference.to_workspace(),
            Policy.read(
                ADMINISTERS_WEBHOOKS,
                columns=[
                    *("id", "created_at", "workspace_id", *EDITABLE),
                    *("off_reason", "owner_id", "made_by_key", "busy_until", "failures_in_a_row"),
                ],
            ),
            Policy.create(OWNS),
            Policy.update(ADMINISTERS_WEBHOOKS, columns=[*EDITABLE, "off_reason", "secret"]),
            Policy.delete(ADMINISTERS_WEBHOOKS),
            Policy.service(),
            KEY_IS_NOTED,
            Trigger(
                name="chooser_of_url_owns_it",
                event="BEFORE UPDATE OF url, enabled",
                function="pass_webhook_on",
            ),
            Trigger(
                name="approval_goes_to_webhooks",
                on="datasets_partevent",
                event="AFTER INSERT",
                when="NEW.action = 'approved' AND NEW.stand_in = ''",
                function="publish_approval",
            ),
            Trigger(
                name="snapshot_goes_to_webhooks",
                on="datasets_snapshot",
                event="AFTER UPDATE OF digest",
                when="OLD.digest = '' AND NEW.digest <> ''",
                function="publish_snapshot",
            ),
            Trigger(
                name="training_goes_to_webhooks",
                on="annotations_prelabelmodel",
                event="AFTER UPDATE OF state",
                when="OLD.state IN ('queued', 'running') "
                "AND NEW.state NOT IN ('queued', 'running')",
                function="publish_training",
            ),
            Trigger(
                name="stage_goes_to_webhooks",
                on="sharing_order",
                event="AFTER UPDATE OF stage",
                when="OLD.stage <> NEW.stage",
                function="publish_stage",
            ),
        ]
        indexes = [models.Index(fields=["workspace"], name="webhook_by_workspace")]

    def __str__(self) -> str:
        """Only the host, because a URL's path or query often holds the receiver's own token."""
        return f"Webhook to {urlsplit(self.url).hostname}"


class DeliveryState(models.TextChoices):
    PENDING = "pending"
    DELIVERED = "delivered"
    FAILED = "failed"


class WebhookDelivery(WorkspaceModel):
    """One event for one webhook, with the log of the attempts to send it."""

    webhook = models.ForeignKey(Webhook, models.DO_NOTHING, related_name="+", db_index=False)
    event = models.CharField(max_length=40)
    payload = models.JSONField()
    state = models.CharField(max_length=10, choices=DeliveryState, default=DeliveryState.PENDING)
    attempts = models.JSONField(default=list, help_text="The time, status and error of each.")
    failures = models.PositiveSmallIntegerField(default=0, help_text="Since it was last queued.")
    next_attempt_at = models.DateTimeField(null=True, default=timezone.now)

    class Meta:
        verbose_name_plural = "webhook deliveries"
        indexes = [
            models.Index(fields=["webhook", "id"], name="delivery_by_webhook"),
            models.Index(
                fields=["webhook", "next_attempt_at", "id"],
                condition=models.Q(state="pending"),
                name="delivery_pending",
            ),
        ]
        constraints = [
            Reference.to("sharing_webhook", "webhook"),
            Policy.read(ADMINISTERS_WEBHOOKS),
            Policy.create(
                all_of(ADMINISTERS_WEBHOOKS, f"event = '{PING}' AND payload ->> 'type' = '{PING}'")
            ),
            Policy.update(
                ADMINISTERS_WEBHOOKS,
                check=all_of(ADMINISTERS_WEBHOOKS, "state = 'pending'"),
                columns=["state", "failures", "next_attempt_at"],
            ),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"{self.event} of {times.minute(self.created_at)}"
