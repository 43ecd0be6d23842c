from django.db import models
from django.db.models import Exists, OuterRef, Q
from django.db.models.functions import Coalesce

from accounts import perms
from accounts.models import User
from accounts.models.endings import Endings, Fate
from accounts.plumbing import times
from accounts.rls import Policy, Reference, Trigger
from datasets.models.conditions import holds_for_part
from datasets.models.parts import DETAILS, OF_PART, Part, PartModel


class StandIn(PartModel):
    """Marks `part` as a copy of `original`, made to be labelled blind and compared.

    Annotators can't read this row, and the copy's own rows are like any other part's.
    """

    class Purpose(models.TextChoices):
        GOLD = "gold"
        OVERLAP = "overlap"
        EXAM = "exam"

    original = models.ForeignKey(Part, models.DO_NOTHING, related_name="+")
    lookalike_id = models.UUIDField(
        null=True, help_text="The real part whose details and tags it has. If empty, the original."
    )
    purpose = models.CharField(max_length=10, choices=Purpose)
    annotator = models.ForeignKey(User, models.DO_NOTHING, related_name="+", null=True)
    compared_with = models.ForeignKey(
        User, models.DO_NOTHING, related_name="+", null=True, help_text="The first annotator."
    )
    agreeing_faces = models.IntegerField(null=True)

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.KEPT, erasing=Fate.DELETED)

    class Meta:
        verbose_name = "stand-in"
        indexes = [models.Index(Coalesce("lookalike_id", "original"), name="stand_in_by_lookalike")]
        constraints = [
            models.UniqueConstraint(fields=["part"], name="stands_in_once"),
            OF_PART,
            Reference.to("datasets_part", "original"),
            Policy.read(holds_for_part(perms.PARTS_TEAM_READ)),
            Policy.service(),
            Trigger(name="copy_goes_too", event="AFTER DELETE", function="remove_copy"),
            Trigger(
                name="new_file_ends_stand_ins",
                on="datasets_part",
                event="AFTER UPDATE OF blob_id",
                when="OLD.blob_id <> NEW.blob_id",
                function="remove_stand_ins",
            ),
            Trigger(
                name="stand_ins_follow_details",
                on="datasets_part",
                event=f"AFTER UPDATE OF {', '.join(DETAILS)}",
                function="pass_details_on",
                arguments=DETAILS,
            ),
            Trigger(
                name="stand_ins_follow_tags",
                on="datasets_parttag",
                event="AFTER INSERT OR UPDATE OR DELETE",
                function="pass_tag_on",
            ),
            Trigger(
                name="waiting_stand_ins_go_too",
                on="datasets_part",
                event="AFTER DELETE",
                function="drop_waiting_imitations",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.get_purpose_display()} of {times.minute(self.created_at)}"


def is_original() -> Q:
    """A filter on parts that excludes stand-ins.

    Annotators can't read `StandIn` rows, so in their queries it excludes nothing.
    """
    return ~Q(Exists(StandIn.objects.filter(part=OuterRef("pk"))))
