from django.db import models

from accounts import perms
from accounts.models.base import Record
from accounts.rls import Policy, holds_on_platform


class KnownSecret(Record):
    """When the installation first saw one of its own credentials, so `doctor` can tell its age."""

    name = models.CharField(max_length=60)
    fingerprint = models.CharField(max_length=16)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["name", "fingerprint"], name="secret_seen_once"),
            Policy.read(holds_on_platform(perms.PLATFORM_ADMIN_CONFIGURE)),
            Policy.service("SELECT", "INSERT"),
        ]

    def __str__(self) -> str:
        return self.name
