from django.db import models

from accounts.models.base import Record
from accounts.models.credentials import OWN
from accounts.models.endings import Endings, Fate
from accounts.models.users import User
from accounts.plumbing import times
from accounts.rls import Policy


class SentForm(Record):
    """A form that has been acted on, kept for a day so that sending it again does nothing."""

    user = models.ForeignKey(User, models.DO_NOTHING, related_name="+", db_index=False)
    digest = models.CharField(max_length=64, help_text="Of the form's address and values.")
    location = models.TextField(blank=True, help_text="The page that it led to, without its query.")

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.KEPT)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["user", "digest"], name="form_sent_once"),
            Policy.read(OWN),
            Policy.create(OWN),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"Form of {times.minute(self.created_at)}"
