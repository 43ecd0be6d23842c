from django.db import models

from accounts.models.base import Record
from accounts.models.credentials import OWN
from accounts.models.endings import Endings, Fate
from accounts.models.users import User
from accounts.plumbing import times
from accounts.rls import Policy, all_of


class AddressChange(Record):
    """A request to sign in with another email address. A link mailed there confirms it.

    A confirmed row is kept, so that forgetting the person finds their earlier addresses too.
    """

    user = models.ForeignKey(User, models.DO_NOTHING, related_name="+")
    old_email = models.CharField(max_length=254)
    new_email = models.CharField(max_length=254)
    digest = models.CharField(max_length=64, blank=True)
    confirmed_at = models.DateTimeField(null=True, blank=True)

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.DELETED)

    class Meta:
        constraints = [
            Policy.read(
                OWN,
                columns=["id", "created_at", "user_id", "old_email", "new_email", "confirmed_at"],
            ),
            # The link proves the address, so only the job that mails it may set its secret.
            Policy.create(
                all_of(
                    OWN,
                    "digest = '' AND confirmed_at IS NULL",
                    "old_email = (SELECT email FROM accounts_user u WHERE u.id = user_id)",
                )
            ),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"Change of address of {times.day(self.created_at)}"
