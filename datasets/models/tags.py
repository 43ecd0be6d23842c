from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models.functions import Cast
from django.db.models.lookups import Regex

from accounts import perms
from accounts.models import WorkspaceModel
from accounts.models.endings import Endings, Fate
from accounts.rls import Policy, Reference, all_of, any_of, holds
from datasets.models.conditions import MASKED_PROJECTS, holds_for_part, holds_in_any_project
from datasets.models.parts import OF_PART, PartModel, may, part_where
from datasets.names import validate_word

LONGEST_KEY, LONGEST_VALUE = 60, 200
# With these bounds on its digits, a number can't overflow a float.
NUMBER = r"^[-+]?([0-9]{1,30}([.][0-9]{0,30})?|[.][0-9]{1,30})([eE][-+]?[0-9]{1,2})?$"


def as_number(text: Any) -> models.Case:
    """SQL: the text as a number, or NULL if it is none."""
    return models.Case(models.When(Regex(text, NUMBER), then=Cast(text, models.FloatField())))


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
    # A column, because under row-level security no index on a cast can be used.
    number = models.GeneratedField(
        expression=as_number(models.F("value")), output_field=models.FloatField(), db_persist=True
    )

    endings = Endings(erasing=Fate.DELETED)

    class Meta:
        verbose_name = "tag"
        indexes = [
            models.Index(fields=["key", "value", "workspace", "part"], name="tag_by_value"),
            models.Index(
                fields=["key", "number", "workspace", "part"],
                condition=models.Q(number__isnull=False),
                name="tag_by_number",
            ),
        ]
        constraints = [
            models.UniqueConstraint(fields=["part", "key"], name="one_value_for_a_tag"),
            OF_PART,
            Policy.read(
                any_of(holds_for_part(perms.PARTS_TEAM_READ), part_where("datasets_parttag")),
                columns=["id", "created_at", "workspace_id", "part_id", "key", "value", "number"],
            ),
            Policy.write(part_where("datasets_parttag", may("update")), columns=["value"]),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"{self.key}={self.value}"
