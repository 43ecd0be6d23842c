from django.db import models

from accounts import perms
from accounts.models import User
from accounts.models.endings import Endings, Fate
from accounts.rls import Policy, all_of, any_of, is_caller
from datasets.models.conditions import holds_for_part
from datasets.models.parts import OF_PART, PartModel

_OWN = all_of(is_caller("author_id"), holds_for_part(perms.PARTS_OWN_CREATE))
_OWN_OR_ANY = any_of(_OWN, holds_for_part(perms.PARTS_TEAM_UPDATE))


class PendingPush(PartModel):
    """A push that a worker finishes as its author, once it has read the file.

    It is a replacement, which must not spoil the part if it can't be read, or an assembly to split.
    """

    author = models.ForeignKey(User, models.DO_NOTHING, related_name="+", null=True, db_index=False)
    request = models.JSONField(help_text="The push's `file`, `options` and `scopes`.")
    error = models.TextField(blank=True, help_text="It moves on to the part's warning.")

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.KEPT, erasing=Fate.DELETED)

    class Meta:
        verbose_name_plural = "pending pushes"
        constraints = [
            OF_PART,
            Policy.read(_OWN_OR_ANY),
            Policy.create(_OWN),
            Policy.delete(_OWN_OR_ANY),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"Push of {self.request['file']['part_id']}"
