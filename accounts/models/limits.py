from django.db import models

from accounts import perms
from accounts.rls import Policy, holds_on_platform


class RateCounter(models.Model):
    """How often something has happened in the current window. Deleting it lifts the limit."""

    key = models.CharField(primary_key=True, max_length=200)
    count = models.IntegerField()
    resets_at = models.DateTimeField()

    class Meta:
        constraints = [
            Policy.read(holds_on_platform(perms.PLATFORM_ADMIN_CONFIGURE)),
            Policy.delete(holds_on_platform(perms.PLATFORM_ADMIN_CONFIGURE)),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.key
