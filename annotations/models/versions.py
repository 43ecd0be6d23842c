from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.utils import timezone

from accounts import perms
from accounts.models import User
from accounts.models.endings import Endings, Fate
from accounts.plumbing import times
from accounts.rls import CALLER, Policy, Reference, Trigger, all_of, any_of, is_caller
from annotations.models.assignments import ANNOTATES, VISIBLE_TO_ANNOTATOR, State, assigned
from annotations.models.training import PreLabelModel
from datasets.models.conditions import (
    UNMASKED,
    holds_for_part,
    holds_in_any_project,
    holds_in_project,
    or_false,
)
from datasets.models.labels import field_values_field, instances_field
from datasets.models.parts import OF_PART, PartModel

THIS_PART = "annotations_annotation.part_id"
# Granting columns by name leaves out system columns, such as `xmin`, by which an annotator could
# recognise a gold part. `datasets.models.parts.COLUMNS` does the same for parts.
COLUMNS = """
    id created_at workspace_id part_id kind author_id blob_hash labels instances model_id
    confidences revision saved_at field_values
""".split()
OWN = all_of(is_caller("author_id"), holds_for_part(perms.ANNOTATIONS_OWN_CREATE))
_REVIEWS = or_false(holds_for_part(perms.QUEUE_TEAM_REVIEW))
_FOR_REVIEW = "is_for_review(part_id)"


class Kind(models.TextChoices):
    PRE_LABEL = "pre-label", "Pre-labels"
    DRAFT = "draft"
    SUBMISSION = "submission"
    IMPORT = "import", "Pushed as approved"


class Annotation(PartModel):
    """One version of a part's labels. Only a draft ever changes."""

    kind = models.CharField(max_length=20, choices=Kind)
    author = models.ForeignKey(User, models.DO_NOTHING, related_name="+", null=True)
    blob_hash = models.CharField(max_length=64)
    labels = ArrayField(models.SmallIntegerField(null=True))
    instances = instances_field()
    field_values = field_values_field()
    model = models.ForeignKey(
        PreLabelModel, models.DO_NOTHING, related_name="+", null=True, db_index=False
    )
    confidences = ArrayField(models.FloatField(), null=True, help_text="From 0 to 1, by face.")
    revision = models.IntegerField(default=1, help_text="Counts a draft's saves.")
    saved_at = models.DateTimeField(default=timezone.now)

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.KEPT, erasing=Fate.DELETED)

    class Meta:
        indexes = [
            models.Index(
                fields=["model"], condition=Q(model__isnull=False), name="version_by_model"
            )
        ]
        constraints = [
            Reference.to("annotations_prelabelmodel", "model"),
            models.UniqueConstraint(fields=["id", "part"], name="annotation_of_part"),
            models.UniqueConstraint(
                fields=["part", "author", "blob_hash"], condition=Q(kind="draft"), name="one_draft"
            ),
            OF_PART,
            Policy.read(
                any_of(
                    holds_for_part(perms.ANNOTATIONS_TEAM_READ),
                    OWN,
                    all_of(
                        "kind = 'pre-label'", ANNOTATES, assigned(THIS_PART, *VISIBLE_TO_ANNOTATOR)
                    ),
                    all_of(
                        _REVIEWS,
                        "kind IN ('submission', 'pre-label')",
                        any_of(_FOR_REVIEW, "is_opinion_for_review(part_id)"),
                    ),
                ),
                columns=COLUMNS,
            ),
            Policy.write(
                all_of(
                    OWN,
                    "kind = 'draft' AND model_id IS NULL",
                    any_of(holds_for_part(perms.PARTS_TEAM_READ), assigned(THIS_PART, State.OPEN)),
                ),
                columns=["labels", "instances", "field_values", "revision", "saved_at"],
            ),
            Policy.service(),
            Trigger(
                name="version_is_final",
                event="BEFORE UPDATE",
                when="OLD.kind <> 'draft'",
                function="never_changes",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} of {times.minute(self.saved_at)}"

    @property
    def work(self) -> tuple[object, ...]:
        """All that a person can change."""
        return self.labels, self.instances, self.field_values

    @property
    def model_assisted(self) -> bool:
        return self.kind == Kind.PRE_LABEL


class Review(PartModel):
    """A reviewer's decision on a submission."""

    class Decision(models.TextChoices):
        APPROVE = "approve", "Approved"
        REJECT = "reject", "Rejected"

    annotation = models.OneToOneField(Annotation, models.DO_NOTHING, related_name="review")
    reviewer = models.ForeignKey(User, models.DO_NOTHING, related_name="+", null=True)
    decision = models.CharField(max_length=10, choices=Decision)
    comment = models.TextField(blank=True)
    notes = models.JSONField(
        default=list, db_default=[], blank=True, help_text="Each one's `faces` and `text`."
    )
    corrections = models.JSONField(
        default=dict, db_default={}, blank=True, help_text="A rejection's `labels` and `instances`."
    )

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.SCRUBBED, erasing=Fate.DELETED)

    class Meta:
        constraints = [
            OF_PART,
            Reference.to("annotations_annotation", "annotation", within="part_id"),
            Policy.read(
                any_of(
                    holds_for_part(perms.ANNOTATIONS_TEAM_READ),
                    all_of(
                        holds_for_part(perms.ANNOTATIONS_OWN_CREATE),
                        "EXISTS (SELECT FROM annotations_annotation v "
                        f"WHERE v.id = annotation_id AND v.author_id = {CALLER})",
                    ),
                    all_of(_REVIEWS, any_of(is_caller("reviewer_id"), _FOR_REVIEW)),
                )
            ),
            Policy.opens(
                "datasets_part",
                all_of(
                    or_false(holds_in_project(perms.QUEUE_TEAM_REVIEW)),
                    UNMASKED,
                    "(status = 'in-review' AND is_for_review(id)) OR was_decided_by_caller(id)",
                ),
            ),
            Policy.opens(
                "datasets_blob",
                all_of(holds_in_any_project(perms.QUEUE_TEAM_REVIEW), "is_file_for_review(id)"),
            ),
            Policy.opens(
                "datasets_standin",
                all_of(_REVIEWS, "purpose = 'overlap'", "is_for_review(original_id)"),
            ),
            # For the order of the review list.
            Policy.opens(
                "datasets_partevent", all_of(_REVIEWS, "action = 'submitted'", _FOR_REVIEW)
            ),
            Policy.service("SELECT", "INSERT"),
        ]

    def __str__(self) -> str:
        return f"{self.get_decision_display()} {times.minute(self.created_at)}"
