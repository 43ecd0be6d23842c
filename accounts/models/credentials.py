"""What people sign in with. Only hashes and digests are stored, and no caller can read those."""

from django.db import models
from django.utils import timezone

from accounts.models.base import Record
from accounts.models.users import User
from accounts.rls import IN_PERSON, Policy, all_of, is_caller

OWN = all_of(is_caller("user_id"), IN_PERSON)


class Password(Record):
    user = models.OneToOneField(User, on_delete=models.DO_NOTHING, related_name="+")
    hash = models.CharField(max_length=256)
    changed_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [
            Policy.read(OWN, columns=["id", "created_at", "user_id", "changed_at"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"Password set {self.changed_at:%Y-%m-%d}"


class Session(Record):
    """One sign-in. A cookie or an access token only names this row, so ending it ends them."""

    class Kind(models.TextChoices):
        BROWSER = "browser"
        TOKEN = "token"

    user = models.ForeignKey(User, on_delete=models.DO_NOTHING, related_name="+")
    kind = models.CharField(max_length=10, choices=Kind)
    address = models.GenericIPAddressField(null=True)
    client = models.CharField(max_length=200, blank=True)
    last_seen_at = models.DateTimeField(default=timezone.now)
    expires_at = models.DateTimeField()
    ended_at = models.DateTimeField(null=True)
    refresh_digest = models.CharField(max_length=64, blank=True)
    previous_digest = models.CharField(max_length=64, blank=True)
    rotated_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            Policy.read(
                OWN,
                columns=[
                    *("id", "created_at", "user_id", "kind", "address", "client"),
                    *("last_seen_at", "expires_at", "ended_at", "rotated_at"),
                ],
            ),
            Policy.update(OWN, check=all_of(OWN, "ended_at IS NOT NULL"), columns=["ended_at"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} session of {self.created_at:%Y-%m-%d %H:%M}"
