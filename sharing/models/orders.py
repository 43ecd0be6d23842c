import secrets

from django.db import models

from accounts import perms
from accounts.models import WorkspaceModel
from accounts.models.endings import Endings, Fate
from accounts.rls import Policy, Reference, Trigger, any_of, holds
from datasets.models import Part, Project
from datasets.models.blobs import key_prefix
from datasets.storage.base import Kept

RUNS_ORDERS = holds(perms.INTAKES_TEAM_MANAGE)


def new_form_key() -> str:
    return secrets.token_urlsafe(24)


class IntakeForm(WorkspaceModel):
    """A form on which a client with no account places an order.

    Its key gives access only to the blank form, and not to any order.
    """

    title = models.CharField(max_length=200)
    introduction = models.TextField(max_length=2000, blank=True)
    key = models.CharField(max_length=64, unique=True, default=new_form_key, editable=False)
    is_open = models.BooleanField(default=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["id", "workspace"], name="intake_form_scope"),
            Reference.to_workspace(),
            Policy.read(any_of(RUNS_ORDERS, "id = (SELECT form_of_callers_view())")),
            Policy.create(RUNS_ORDERS),
            Policy.update(RUNS_ORDERS, columns=["title", "introduction", "is_open"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.title


class Stage(models.TextChoices):
    INTAKE = "intake"
    LABELLING = "labelling"
    REVIEW = "review"
    DELIVERED = "delivered"


class Order(WorkspaceModel):
    """A client's request for labelling.

    The client reaches it only by its token, through the functions in `sql/orders.sql`.
    """

    title = models.CharField(max_length=200)
    description = models.TextField(blank=True)
    client_name = models.CharField(max_length=200)
    client_email = models.EmailField()
    stage = models.CharField(max_length=20, choices=Stage, default=Stage.INTAKE)
    project = models.ForeignKey(Project, models.DO_NOTHING, related_name="+", null=True, blank=True)
    feedback = models.TextField(blank=True)
    client_approved = models.BooleanField(default=False)
    admin_notes = models.TextField(blank=True, help_text="The client never sees these.")
    digest = models.CharField(max_length=64, unique=True)

    class Meta:
        indexes = [
            models.Index(
                fields=["workspace"], condition=models.Q(stage="intake"), name="order_at_intake"
            )
        ]
        constraints = [
            models.UniqueConstraint(fields=["id", "workspace"], name="order_scope"),
            Reference(
                name="order_keeps_its_workspace",
                columns=["workspace_id"],
                table="accounts_workspace",
                targets=["id"],
                actions="ON DELETE RESTRICT",
            ),
            Reference.to("datasets_project", "project", on_delete="SET NULL (project_id)"),
            Policy.read(
                RUNS_ORDERS,
                columns=[
                    *("id", "created_at", "workspace_id", "title", "description", "client_name"),
                    *("client_email", "stage", "project_id", "feedback", "client_approved"),
                    "admin_notes",
                ],
            ),
            # Staff can't edit the client's text, or set `client_approved` for the client.
            Policy.update(RUNS_ORDERS, columns=["stage", "project_id", "admin_notes", "digest"]),
            Policy.delete(RUNS_ORDERS),
            Policy.service(),
            Trigger(
                name="new_stage_is_announced",
                event="BEFORE UPDATE OF stage",
                when="OLD.stage <> NEW.stage",
                function="announce_stage",
            ),
            Trigger(
                name="files_go_with_order", event="AFTER DELETE", function="remove_order_files"
            ),
        ]

    def __str__(self) -> str:
        return self.title


class OrderFile(WorkspaceModel):
    """A file that a client attached. No worker opens it until staff make a part of it."""

    order = models.ForeignKey(Order, models.DO_NOTHING, related_name="+", db_index=False)
    name = models.CharField(max_length=200)
    sha256 = models.CharField(max_length=64)
    size = models.BigIntegerField()
    part = models.ForeignKey(Part, models.DO_NOTHING, related_name="+", null=True, blank=True)

    endings = Endings(erasing=Fate.DELETED)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["order", "name"], name="attached_once"),
            Reference.to("sharing_order", "order"),
            Reference.to("datasets_part", "part", on_delete="SET NULL (part_id)"),
            Policy.read(RUNS_ORDERS),
            Policy.update(RUNS_ORDERS, columns=["part_id"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.name

    def stored_files(self) -> list[Kept]:
        prefix = key_prefix(self.workspace.tenant_id, self.workspace_id)
        return [Kept(f"{prefix}orders/{self.order_id}/{self.sha256}", self.sha256)]
