from uuid import UUID

from django.contrib.postgres.fields import ArrayField
from django.db import models

from accounts.models.base import Record
from accounts.models.endings import Endings, Fate
from accounts.models.users import User
from accounts.rls import Policy, all_of

ADMINISTERS_USER = all_of(
    "(SELECT workspaces_with('members.team.manage')) <> '{}'",
    "EXISTS (SELECT FROM accounts_user u WHERE u.id = user_id)",
)


class Block(models.TextChoices):
    BANNED = "banned"
    DELETED = "deleted"


class KnownAccount(Record):
    """What Partkeep remembers about one Supabase account."""

    sub: "models.UUIDField[UUID | None, UUID | None]"
    banned = models.BooleanField(default=False, help_text="By Partkeep, which lifts no other ban.")
    block = models.CharField(
        max_length=10,
        choices=Block,
        blank=True,
        db_default="",
        default="",
        help_text="What was done to it in Supabase. It shuts the person out.",
    )
    has_factor = models.BooleanField(default=False, db_default=False)
    known_roles = ArrayField(
        models.TextField(),
        default=list,
        db_default=[],
        help_text="The values of `role` in app_metadata that Partkeep wrote or imported.",
    )

    class Meta:
        abstract = True


class SupabaseLink(KnownAccount):
    """Which Supabase account has a user's address, and whether their latest roles are synced."""

    user = models.OneToOneField(User, models.DO_NOTHING, related_name="+")
    sub = models.UUIDField("Supabase id", null=True, unique=True)
    changes = models.IntegerField(default=0, help_text="How many changes there have been.")
    changes_synced = models.IntegerField(default=0)
    synced_at = models.DateTimeField(null=True)
    error = models.TextField("last error", blank=True)
    awaits_reclaim = models.BooleanField(
        default=False,
        db_default=False,
        help_text="The address has been proved, and an earlier holder can still use the account.",
    )
    sessions_ended_at = models.DateTimeField(
        null=True, help_text="An older token is believed only if Supabase still has its session."
    )

    endings = Endings(offboarding=Fate.ENDED, forgetting=Fate.DELETED)

    class Meta:
        verbose_name = "Supabase account"
        constraints = [Policy.read(ADMINISTERS_USER), Policy.service()]

    def __str__(self) -> str:
        return f"Supabase account {self.sub or 'to be created'}"

    @property
    def state(self) -> str:
        return "pending" if self.changes > self.changes_synced else "in step"


class SamlAccount(KnownAccount):
    """Supabase gives a person a further account for each SAML provider that they sign in with."""

    user = models.ForeignKey(User, models.DO_NOTHING, related_name="+")
    sub = models.UUIDField("Supabase id", unique=True)
    provider = models.CharField(max_length=64, help_text="Its id in Supabase.")

    endings = Endings(offboarding=Fate.ENDED, forgetting=Fate.DELETED)

    class Meta:
        verbose_name = "SAML account"
        constraints = [Policy.read(ADMINISTERS_USER), Policy.service()]

    def __str__(self) -> str:
        return f"SAML account {self.sub}"


PENDING = models.Q(changes__gt=models.F("changes_synced"))
