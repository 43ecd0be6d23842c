"""Passwords, sessions, authenticators and API keys.

Users read only their own, except that a tenant's admins see its API keys. No caller can read the
digest of a token or key.
"""

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.utils import timezone

from accounts import perms
from accounts.models.base import Record
from accounts.models.endings import Endings, Fate
from accounts.models.tenancy import Tenant
from accounts.models.users import User
from accounts.plumbing import times
from accounts.rls import (
    IN_ACTIVE_TENANT,
    IN_PERSON,
    Policy,
    Trigger,
    all_of,
    any_of,
    holds_in_tenant,
    is_caller,
)

OWN = all_of(is_caller("user_id"), IN_PERSON)
# A request made with an API key can't read or change keys.
MANAGES_KEY = all_of(
    IN_PERSON,
    any_of(
        all_of(is_caller("user_id"), IN_ACTIVE_TENANT), holds_in_tenant(perms.TENANT_ADMIN_MANAGE)
    ),
)


KEY_IS_NOTED = Trigger(
    name="%(class)s_notes_its_key", event="BEFORE INSERT", function="note_making_key"
)


def made_by_key_field() -> "models.CharField[str, str]":
    """For a row that ends with the API key that made it. The trigger `KEY_IS_NOTED` fills it."""
    return models.CharField(max_length=20, blank=True, default="", db_default="", editable=False)


class Password(Record):
    user = models.OneToOneField(User, on_delete=models.DO_NOTHING, related_name="+")
    hash = models.CharField(max_length=256)
    changed_at = models.DateTimeField(default=timezone.now)

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.DELETED)

    class Meta:
        constraints = [
            Policy.read(OWN),
            Policy.update(OWN, columns=["hash", "changed_at"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"Password set {times.day(self.changed_at)}"


class Session(Record):
    """One sign-in. A cookie or an access token only names this row, so ending it ends them."""

    class Kind(models.TextChoices):
        BROWSER = "browser"
        TOKEN = "token"

    user = models.ForeignKey(User, on_delete=models.DO_NOTHING, related_name="+")
    kind = models.CharField(max_length=10, choices=Kind)
    tenant = models.ForeignKey(
        Tenant,
        models.DO_NOTHING,
        null=True,
        related_name="+",
        db_index=False,
        help_text="Where it acts when a request names no tenant.",
    )
    address = models.GenericIPAddressField(null=True)
    client = models.CharField(max_length=200, blank=True)
    last_seen_at = models.DateTimeField(default=timezone.now)
    expires_at = models.DateTimeField()
    ended_at = models.DateTimeField(null=True)
    refresh_digest = models.CharField(max_length=64, blank=True)
    previous_digest = models.CharField(max_length=64, blank=True)
    rotated_at = models.DateTimeField(null=True)

    endings = Endings(offboarding=Fate.ENDED, forgetting=Fate.DELETED)

    class Meta:
        constraints = [
            Policy.read(
                OWN,
                columns=[
                    *("id", "created_at", "user_id", "kind", "address", "client"),
                    *("last_seen_at", "expires_at", "ended_at", "rotated_at", "tenant_id"),
                ],
            ),
            Policy.update(OWN, check=all_of(OWN, "ended_at IS NOT NULL"), columns=["ended_at"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} session of {times.minute(self.created_at)}"


class Authenticator(Record):
    """A TOTP secret. Someone who has one needs its code at every sign-in."""

    user = models.OneToOneField(User, on_delete=models.DO_NOTHING, related_name="+")
    secret = models.CharField(max_length=64)
    last_step = models.BigIntegerField(help_text="A code works once: only later steps count.")
    recovery_digests = ArrayField(
        models.CharField(max_length=64), default=list, db_default=[], blank=True, editable=False
    )

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.DELETED)

    class Meta:
        constraints = [
            Policy.read(OWN),
            Policy.write(OWN, columns=["last_step", "recovery_digests"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"Authenticator added {times.day(self.created_at)}"


class ApiKey(Record):
    """A key that acts as its creator in one tenant, within its scopes.

    It has only the rights that its creator has held without a break since it was made.
    """

    tenant = models.ForeignKey(Tenant, on_delete=models.DO_NOTHING, related_name="+")
    user = models.ForeignKey(User, models.DO_NOTHING, related_name="+", verbose_name="creator")
    name = models.CharField(max_length=100)
    prefix = models.CharField(max_length=20, unique=True)
    digest = models.CharField(max_length=64)
    scopes = ArrayField(models.CharField(max_length=60))
    # Set by `lower_key_ceilings`, in `sql/leaving.sql`, once the creator's roles change.
    ceiling = models.JSONField(null=True, editable=False)
    expires_at = models.DateTimeField(null=True, blank=True)
    last_used_at = models.DateTimeField(null=True, blank=True)
    revoked_at = models.DateTimeField(null=True, blank=True)

    endings = Endings(offboarding=Fate.ENDED, forgetting=Fate.SCRUBBED)

    class Meta:
        verbose_name = "API key"
        constraints = [
            models.CheckConstraint(
                condition=~models.Q(scopes__contains=["person"]), name="key_is_no_person"
            ),
            Policy.read(
                MANAGES_KEY,
                columns=[
                    *("id", "created_at", "tenant_id", "user_id", "name", "prefix", "scopes"),
                    *("expires_at", "last_used_at", "revoked_at"),
                ],
            ),
            Policy.create(
                all_of(OWN, IN_ACTIVE_TENANT, "(SELECT holds_anywhere('api_keys.own.manage'))")
            ),
            Policy.update(
                MANAGES_KEY,
                check=all_of(MANAGES_KEY, "revoked_at IS NOT NULL"),
                columns=["revoked_at"],
            ),
            Policy.service(),
            Trigger(
                name="keys_gain_nothing_by_role",
                on="accounts_membership",
                event="BEFORE INSERT OR UPDATE OF role_id, project_ids, ended_at",
                function="lower_key_ceilings",
            ),
            Trigger(
                name="keys_gain_nothing_by_platform",
                on="accounts_user",
                event="BEFORE UPDATE OF is_platform_admin",
                function="lower_key_ceilings",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.name} ({self.prefix})"

    @property
    def state(self) -> str:
        if self.revoked_at:
            return "revoked"
        return "expired" if self.expires_at and self.expires_at <= timezone.now() else "active"
