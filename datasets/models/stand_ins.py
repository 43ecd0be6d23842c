from django.db import models
from django.db.models import Exists, OuterRef, Q

from accounts import perms
from accounts.models import User
from accounts.rls import Policy, Reference, Trigger, holds
from datasets.models.parts import OF_PART, Part, PartModel


class StandIn(PartModel):
    """Marks `part` as a copy of `original`, made to be labelled blind and compared.

    Annotators can't read this row, and the copy's own rows are like any other part's.
    """

    class Purpose(models.TextChoices):
        GOLD = "gold"
        OVERLAP = "overlap"

    original = models.ForeignKey(Part, models.DO_NOTHING, related_name="+")
    purpose = models.CharField(max_length=10, choices=Purpose)
    annotator = models.ForeignKey(User, models.DO_NOTHING, related_name="+", null=True)
    compared_with = models.ForeignKey(
        User, models.DO_NOTHING, related_name="+", null=True, help_text="The first annotator."
    )
    agreeing_faces = models.IntegerField(null=True)

    class Meta:
        verbose_name = "stand-in"
        constraints = [
            models.UniqueConstraint(fields=["part"], name="stands_in_once"),
            OF_PART,
            Reference.to("datasets_part", "original"),
            Policy.read(holds(perms.PARTS_TEAM_READ)),
            Policy.service(),
            Trigger(name="copy_goes_too", event="AFTER DELETE", function="remove_copy"),
            Trigger(
                name="new_file_ends_stand_ins",
                on="datasets_part",
                event="AFTER UPDATE OF blob_id",
                when="OLD.blob_id <> NEW.blob_id",
                function="remove_stand_ins",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.get_purpose_display()} of {self.created_at:%Y-%m-%d %H:%M}"


def is_original() -> Q:
    """A filter on parts that excludes stand-ins.

    Annotators can't read `StandIn` rows, so in their queries it excludes nothing.
    """
    return ~Q(Exists(StandIn.objects.filter(part=OuterRef("pk"))))
