"""Labels are class numbers in face order, for one exact file."""

from typing import Any

from django.contrib.postgres.fields import ArrayField
from django.db import models

from accounts import perms
from accounts.models import User
from accounts.models.endings import Endings, Fate
from accounts.plumbing import times
from accounts.rls import Policy, Trigger, all_of, any_of, is_caller
from datasets.models.conditions import holds_for_part
from datasets.models.parts import OF_PART, PartModel, part_where

# A reviewer approves submissions, and pushes nothing.
_IMPORTS = all_of(
    holds_for_part(perms.ANNOTATIONS_TEAM_REVIEW), holds_for_part(perms.PARTS_OWN_CREATE)
)


def instances_field() -> "models.JSONField[list[list[int]], list[list[int]]]":
    return models.JSONField(
        default=list, blank=True, help_text="Groups of faces, each one hole or pocket."
    )


def field_values_field() -> "models.JSONField[dict[str, Any], dict[str, Any]]":
    return models.JSONField(
        default=dict, db_default={}, blank=True, help_text="`part_fields` and `instance_fields`."
    )


class CanonicalLabels(PartModel):
    """One version of a part's approved labels.

    `Part.canonical` points at the current version. A correction adds a row.
    """

    blob_hash = models.CharField(max_length=64)
    labels = ArrayField(models.SmallIntegerField())
    instances = instances_field()
    field_values = field_values_field()
    approved_by = models.ForeignKey(
        User, models.DO_NOTHING, related_name="+", null=True, db_index=False
    )

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.KEPT, erasing=Fate.DELETED)

    class Meta:
        verbose_name = verbose_name_plural = "approved labels"
        constraints = [
            models.UniqueConstraint(fields=["id", "part", "blob_hash"], name="canonical_scope"),
            OF_PART,
            Policy.read(
                any_of(
                    holds_for_part(perms.PARTS_TEAM_READ),
                    all_of(
                        holds_for_part(perms.PARTS_OWN_READ),
                        part_where("datasets_canonicallabels", is_caller("owner_id")),
                    ),
                )
            ),
            Policy.service("SELECT", "INSERT"),
            Trigger(name="canonical_is_final", event="BEFORE UPDATE", function="never_changes"),
        ]

    def __str__(self) -> str:
        return f"Labels approved {times.minute(self.created_at)}"


class LabelImport(PartModel):
    """The labels last pushed with a part. They are `pending` until a worker has checked them."""

    labels = ArrayField(models.SmallIntegerField(null=True))
    instances = instances_field()
    field_values = field_values_field()
    old_faces = models.JSONField(
        null=True, help_text="Set while `labels` are those of the file that was replaced."
    )
    face_names = ArrayField(
        models.TextField(), null=True, help_text="Set while `labels` go by these, not by position."
    )
    by_colour = models.BooleanField(
        default=False, db_default=False, help_text="`labels` are read from the faces' colours."
    )
    approved = models.BooleanField(help_text="Ground truth, as opposed to pre-labels.")
    pending = models.BooleanField(default=True)
    author = models.ForeignKey(User, models.DO_NOTHING, related_name="+", null=True, db_index=False)

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.KEPT, erasing=Fate.DELETED)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["part"], name="one_import_for_a_part"),
            OF_PART,
            Policy.read(holds_for_part(perms.ANNOTATIONS_TEAM_READ)),
            Policy.create(all_of(_IMPORTS, is_caller("author_id"))),
            Policy.delete(_IMPORTS),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return f"Labels pushed {times.minute(self.created_at)}"
