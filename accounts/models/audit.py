from django.core.serializers.json import DjangoJSONEncoder
from django.db import models
from django.utils.text import Truncator

from accounts import perms
from accounts.models.base import Record
from accounts.models.endings import Endings, Fate
from accounts.models.tenancy import Tenant, Workspace
from accounts.models.users import User
from accounts.rls import (
    IN_ACTIVE_TENANT,
    LONE_AGENT,
    Policy,
    Trigger,
    all_of,
    any_of,
    holds,
    holds_in_tenant,
    holds_on_platform,
    names_caller,
)


class AuditEvent(Record):
    """Who did what.

    An event outlives the rows that it describes, so it copies their names and its foreign keys have
    no database constraints.
    """

    tenant = models.ForeignKey(
        Tenant, models.DO_NOTHING, null=True, db_constraint=False, db_index=False
    )
    workspace = models.ForeignKey(
        Workspace, models.DO_NOTHING, null=True, db_constraint=False, db_index=False
    )
    actor = models.ForeignKey(
        User, models.DO_NOTHING, null=True, db_constraint=False, db_index=False, related_name="+"
    )
    actor_name = models.CharField("who", max_length=254)
    agent_id = models.UUIDField(null=True, help_text="Its name is among the details.")
    credential = models.CharField(max_length=80, blank=True)
    address = models.GenericIPAddressField(null=True)
    action = models.CharField(max_length=60)
    target_type = models.CharField(max_length=60, blank=True)
    target_id = models.UUIDField(null=True)
    target_name = models.CharField("target", max_length=300, blank=True)
    details = models.JSONField(default=dict, encoder=DjangoJSONEncoder)

    endings = Endings(
        offboarding=Fate.KEPT, forgetting=Fate.SCRUBBED, revoking=Fate.KEPT, erasing=Fate.SCRUBBED
    )

    class Meta:
        indexes = [
            models.Index(fields=["tenant", "id"], name="audit_by_tenant"),
            models.Index(fields=["actor", "id"], name="audit_by_actor"),
            models.Index(fields=["target_id", "id"], name="audit_by_target"),
        ]
        constraints = [
            Policy.read(
                any_of(
                    holds_in_tenant(perms.AUDIT_TEAM_READ),
                    all_of(IN_ACTIVE_TENANT, holds(perms.AUDIT_TEAM_READ)),
                    all_of("tenant_id IS NULL", holds_on_platform(perms.AUDIT_TEAM_READ)),
                )
            ),
            Policy.create(
                all_of(
                    names_caller("actor_id", "agent_id"),
                    IN_ACTIVE_TENANT,
                    any_of("tenant_id = ANY((SELECT tenants_of(caller_id()))::uuid[])", LONE_AGENT),
                )
            ),
            Policy.service("SELECT", "INSERT"),
            Trigger(name="append_only", event="BEFORE UPDATE OR DELETE", function="never_changes"),
        ]

    def __str__(self) -> str:
        return f"{self.action} by {self.actor_name}"

    @property
    def summary(self) -> str:
        shown = {name: value for name, value in self.details.items() if value not in (None, "")}
        return ", ".join(
            f"{name}: {Truncator(str(value)).chars(40)}" for name, value in shown.items()
        )
