from django.db import models

from accounts.models.base import Record
from accounts.models.users import User
from accounts.rls import Policy, all_of


class SupabaseLink(Record):
    """Which Supabase account is a user's, and whether it has heard of their latest roles."""

    user = models.OneToOneField(User, models.DO_NOTHING, related_name="+")
    sub = models.UUIDField("Supabase id", null=True, unique=True)
    changes = models.IntegerField(default=0, help_text="How many changes there have been.")
    changes_synced = models.IntegerField(default=0)
    synced_at = models.DateTimeField(null=True)
    error = models.TextField("last error", blank=True)
    banned = models.BooleanField(default=False, help_text="By Partkeep, which lifts no other ban.")

    class Meta:
        verbose_name = "Supabase account"
        constraints = [
            Policy.read(
                all_of(
                    "(SELECT workspaces_with('members.team.manage')) <> '{}'",
                    "EXISTS (SELECT FROM accounts_user u WHERE u.id = user_id)",
                )
            ),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"Supabase account {self.sub or 'to be created'}"

    @property
    def state(self) -> str:
        return "pending" if self.changes > self.changes_synced else "in step"


PENDING = models.Q(changes__gt=models.F("changes_synced"))
