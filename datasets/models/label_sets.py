from django.core.validators import RegexValidator
from django.db import models

from accounts import perms
from accounts.models import WorkspaceModel
from accounts.rls import Policy, Reference, any_of, holds
from datasets.models.conditions import holds_in_any_project
from datasets.names import validate_class_name, validate_word

# Projects and annotations are unusable without their classes, so permission to read either also
# allows reading label sets, even for a narrowly scoped API key.
CLASS_READERS = (perms.LABELS_TEAM_READ, perms.PROJECTS_TEAM_READ, perms.ANNOTATIONS_TEAM_READ)
READS = any_of(*map(holds_in_any_project, CLASS_READERS))
EDITS = holds(perms.LABELS_TEAM_UPDATE)
EDITABLE = ("name", "colour", "description", "feature", "retired")


class FeatureKind(models.TextChoices):
    """What a class can stand for: a kind that `geometry.structure` finds, or the other faces."""

    THROUGH_HOLE = "through_hole", "Through hole"
    BLIND_HOLE = "blind_hole", "Blind hole"
    FILLET = "fillet"
    CHAMFER = "chamfer"
    BOSS = "boss"
    POCKET = "pocket"
    OTHER = "other", "Every other face"


class LabelSet(WorkspaceModel):
    """The classes that a project's faces are labelled with."""

    name = models.CharField(max_length=50, validators=[validate_word])
    fields = models.JSONField(
        default=list,
        db_default=[],
        blank=True,
        editable=False,
        help_text="What is filled in besides classes. `on` is `part`, or has classes' numbers.",
    )

    class Meta:
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint(fields=["workspace", "name"], name="label_set_name"),
            models.UniqueConstraint(fields=["id", "workspace"], name="label_set_scope"),
            Reference.to_workspace(),
            Policy.read(READS),
            Policy.write(EDITS, columns=["name", "fields"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.name


class LabelClass(WorkspaceModel):
    """One class of a label set. Labels store its number, so it can be renamed or retired."""

    label_set = models.ForeignKey(
        LabelSet, on_delete=models.DO_NOTHING, related_name="classes", db_index=False
    )
    number = models.PositiveSmallIntegerField()
    name = models.CharField(max_length=80, validators=[validate_class_name])
    colour = models.CharField(
        max_length=7, validators=[RegexValidator(r"\A#[0-9a-fA-F]{6}\Z", "Write it as #rrggbb.")]
    )
    description = models.CharField(max_length=500, blank=True)
    retired = models.BooleanField(default=False, help_text="Kept on old labels, offered no more.")
    feature = models.CharField(
        max_length=20,
        choices=FeatureKind,
        blank=True,
        default="",
        db_default="",
        help_text="The kind of feature that gets this class when rules pre-label a part.",
    )
    merged_into = models.PositiveSmallIntegerField(
        null=True, blank=True, help_text="The number of the class that this one became."
    )

    class Meta:
        verbose_name_plural = "label classes"
        ordering = ["number"]
        constraints = [
            models.UniqueConstraint(fields=["label_set", "number"], name="class_number"),
            models.UniqueConstraint(fields=["label_set", "name"], name="class_name"),
            models.UniqueConstraint(fields=["id", "workspace"], name="class_scope"),
            models.CheckConstraint(
                condition=models.Q(merged_into=None) | models.Q(retired=True),
                name="merged_class_is_retired",
            ),
            Reference.to("datasets_labelset", "label_set"),
            Reference(
                name="merged_within_its_set",
                columns=["label_set_id", "merged_into"],
                table="datasets_labelclass",
                targets=["label_set_id", "number"],
            ),
            Policy.read(READS),
            Policy.create(EDITS),
            Policy.update(EDITS, columns=[*EDITABLE, "merged_into"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.name
