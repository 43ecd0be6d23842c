import uuid

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models

from accounts import perms
from accounts.models import Tenant, WorkspaceModel
from accounts.rls import Policy, Reference, holds
from datasets.models.label_sets import LabelSet

QUALITY = ["review_mode", "review_percent", "gold_percent", "overlap_percent"]
PRE_LABELLING = ["pre_labelling", "pre_label_model", "queue_order"]
STEERING = ["priority", "paused"]
HIGHEST_PRIORITY = 1_000_000_000


def priority_field(help_text: str) -> "models.IntegerField[int, int]":
    limits = [MinValueValidator(-HIGHEST_PRIORITY), MaxValueValidator(HIGHEST_PRIORITY)]
    return models.IntegerField(default=0, db_default=0, validators=limits, help_text=help_text)


def _percent(default: int, help_text: str) -> "models.PositiveSmallIntegerField[int, int]":
    return models.PositiveSmallIntegerField(
        default=default, validators=[MaxValueValidator(100)], help_text=help_text
    )


class ReviewMode(models.TextChoices):
    ALL = "all", "Everything"
    SAMPLE = "sample", "A sample"
    NONE = "none", "Nothing"


class PreLabelling(models.TextChoices):
    RULES = "rules", "Geometric rules, which find holes, fillets and other features"
    MODEL = "model", "A model that was trained here"
    OUTSIDE = "outside", "An outside model, which parts wait for"


class QueueOrder(models.TextChoices):
    OLDEST = "oldest", "Oldest first"
    LEAST_CONFIDENT = "least-confident", "Least confident first"


class Project(WorkspaceModel):
    """Parts that share a label set. The slug is unique in the tenant, not just the workspace."""

    tenant = models.ForeignKey(Tenant, models.DO_NOTHING, related_name="+", db_index=False)
    slug = models.SlugField(db_index=False)
    name = models.CharField(max_length=200)
    label_set = models.ForeignKey(LabelSet, on_delete=models.DO_NOTHING)
    review_mode = models.CharField(
        max_length=10,
        choices=ReviewMode,
        blank=True,
        help_text="What waits for a reviewer. If empty, the setting review.policy decides.",
    )
    review_percent = _percent(20, "The size of that sample.")
    gold_percent = _percent(0, "Claims that get an approved part, to score the annotator.")
    overlap_percent = _percent(0, "Submissions that a second annotator labels too, blind.")
    pre_labelling = models.CharField(
        max_length=10,
        choices=PreLabelling,
        blank=True,
        help_text="What labels a new part before it joins the queue. If empty, nothing does.",
    )
    pre_label_model = models.CharField(
        max_length=100, blank=True, help_text="The name of that model. If empty, the newest."
    )
    queue_order = models.CharField(max_length=20, choices=QueueOrder, default=QueueOrder.OLDEST)
    priority = priority_field("The queue hands out the parts of higher projects first.")
    paused = models.BooleanField(
        default=False, db_default=False, help_text="The queue hands out none of its parts."
    )
    has_stand_ins = models.BooleanField(
        default=False,
        db_default=False,
        editable=False,
        help_text="Its queue has had copies for gold or overlap, so annotators can't list it.",
    )
    # See `Part.name_key`.
    salt = models.UUIDField(default=uuid.uuid4, editable=False)

    class Meta:
        ordering = ["slug"]
        indexes = [models.Index(fields=["workspace", "priority"], name="project_by_priority")]
        constraints = [
            models.UniqueConstraint(fields=["tenant", "slug"], name="project_slug"),
            models.UniqueConstraint(fields=["id", "workspace"], name="project_scope"),
            models.UniqueConstraint(
                fields=["id", "workspace", "slug", "label_set"], name="project_facts"
            ),
            Reference.to(
                "accounts_workspace", "workspace", within="tenant_id", on_delete="RESTRICT"
            ),
            Reference.to("datasets_labelset", "label_set", on_delete="RESTRICT"),
            Policy.read(holds(perms.PROJECTS_TEAM_READ)),
            Policy.create(holds(perms.PROJECTS_TEAM_MANAGE)),
            Policy.update(
                holds(perms.PROJECTS_TEAM_MANAGE),
                columns=["name", *QUALITY, *PRE_LABELLING, *STEERING],
            ),
            Policy.delete(holds(perms.PROJECTS_TEAM_DELETE)),
            Policy.service(),
        ]

    def __str__(self) -> str:
        return self.slug
