from django.db import models

from accounts import perms
from accounts.models.endings import Endings, Fate
from accounts.rls import Policy
from datasets.models.conditions import holds_for_part
from datasets.models.parts import OF_PART, PartModel


class Drawing(PartModel):
    """A part's PDF drawing. Annotators and reviewers get it through the SQL `drawing_of`."""

    pdf = models.BinaryField()

    endings = Endings(erasing=Fate.DELETED)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["part"], name="one_drawing_for_a_part"),
            OF_PART,
            Policy.read(holds_for_part(perms.PARTS_TEAM_READ)),
            Policy.create(holds_for_part(perms.PARTS_TEAM_UPDATE)),
            Policy.delete(holds_for_part(perms.PARTS_TEAM_UPDATE)),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return "Drawing"
