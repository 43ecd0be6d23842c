from django.contrib.postgres.fields import ArrayField
from django.db import models

from accounts import perms
from accounts.models import WorkspaceModel
from accounts.models.endings import Endings, Fate
from accounts.rls import Policy, Reference, all_of, any_of, holds
from datasets.models.conditions import MASKED_PROJECTS, holds_for_part, holds_in_any_project
from datasets.models.parts import OF_PART, PartModel, may, part_where
from datasets.names import validate_word

LONGEST_KEY, LONGEST_VALUE = 60, 200


class TagDefinition(WorkspaceModel):
    """Limits the values of one tag. A tag without a definition takes any text."""

    class Type(models.TextChoices):
        TEXT = "text"
        INTEGER = "integer"
        NUMBER = "number"
        BOOLEAN = "boolean"

    key = models.CharField(max_length=LONGEST_KEY, validators=[validate_word])
    type = models.CharField(max_length=10, choices=Type, default=Type.TEXT)
    allowed_values = ArrayField(
        models.CharField(max_length=LONGEST_VALUE),
        default=list,
        blank=True,
        help_text="Empty allows any value of the type.",
    )
    description = models.CharField(max_length=500, blank=True)

    class Meta:
        ordering = ["key"]
        constraints = [
            models.UniqueConstraint(fields=["workspace", "key"], name="tag_defined_once"),
            Reference.to_workspace(),
            Policy.read(
                all_of(
                    holds_in_any_project(perms.LABELS_TEAM_READ),
                    f"hide_tag({MASKED_PROJECTS}, workspace_id, key) IS NOT TRUE",
                )
            ),
            Policy.write(
                holds(perms.LABELS_TEAM_UPDATE), columns=["type", "allowed_values", "description"]
            ),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.key


class PartTag(PartModel):
    """One tag on a part.

    Tags are a table rather than a JSON column, because `@>` can't use an index under row-level
    security.
    """

    key = models.CharField(max_length=LONGEST_KEY, validators=[validate_word])
    value = models.CharField(max_length=LONGEST_VALUE)

    endings = Endings(erasing=Fate.DELETED)

    class Meta:
        verbose_name = "tag"
        indexes = [models.Index(fields=["key", "value", "workspace", "part"], name="tag_by_value")]
        constraints = [
            models.UniqueConstraint(fields=["part", "key"], name="one_value_for_a_tag"),
            OF_PART,
            Policy.read(
                any_of(holds_for_part(perms.PARTS_TEAM_READ), part_where("datasets_parttag")),
                columns=["id", "created_at", "workspace_id", "part_id", "key", "value"],
            ),
            Policy.write(part_where("datasets_parttag", may("update")), columns=["value"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"{self.key}={self.value}"
