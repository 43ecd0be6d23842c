from django.contrib.postgres.fields import ArrayField
from django.db import models

from accounts import perms
from accounts.models.endings import Endings, Fate
from accounts.rls import Policy, Reference, holds
from datasets.models.conditions import holds_for_part
from datasets.models.label_sets import LabelClass
from datasets.models.parts import OF_PART, PartModel


class ClassExample(PartModel):
    """A picture of some faces of a part, which shows annotators what a class means.

    It gives away those faces' labels, so the part is not drawn as gold.
    """

    label_class = models.ForeignKey(LabelClass, models.DO_NOTHING, related_name="+")
    faces = ArrayField(models.IntegerField())
    png = models.BinaryField()

    endings = Endings(erasing=Fate.DELETED)

    class Meta:
        constraints = [
            OF_PART,
            Reference.to("datasets_labelclass", "label_class"),
            Policy.read(holds_for_part(perms.LABELS_TEAM_READ)),
            Policy.create(holds(perms.LABELS_TEAM_UPDATE)),
            Policy.delete(holds(perms.LABELS_TEAM_UPDATE)),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"Example of {len(self.faces)} faces"
