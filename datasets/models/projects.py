import uuid

from django.contrib.postgres.fields import ArrayField
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q

from accounts import perms
from accounts.models import Tenant, WorkspaceModel
from accounts.rls import Policy, Reference, holds
from datasets.models.conditions import holds_in_project, projects_with
from datasets.models.label_sets import LabelSet
from datasets.names import validate_word

QUALITY = ["review_mode", "review_percent", "gold_percent", "overlap_percent"]
PRE_LABELLING = ["pre_labelling", "pre_label_model", "queue_order"]
STEERING = ["priority", "paused"]
PROTECTION = ["annotators_get", "shown_to_annotators", "shows_tolerances", "shows_drawings"]
ADMISSION = [
    *("max_parts_per_day", "max_hand_backs_per_day"),
    *("exam_parts", "exam_pass_percent", "gold_floor_percent", "gold_floor_parts"),
]
MOST_EXAM_PARTS = MOST_FLOOR_PARTS = 100
HIGHEST_PRIORITY = 1_000_000_000


def priority_field(help_text: str) -> "models.IntegerField[int, int]":
    limits = [MinValueValidator(-HIGHEST_PRIORITY), MaxValueValidator(HIGHEST_PRIORITY)]
    return models.IntegerField(default=0, db_default=0, validators=limits, help_text=help_text)


def _percent(default: int, help_text: str) -> "models.PositiveSmallIntegerField[int, int]":
    return models.PositiveSmallIntegerField(
        default=default, validators=[MaxValueValidator(100)], help_text=help_text
    )


def _up_to(
    most: int, default: int, help_text: str, least: int = 0
) -> "models.PositiveSmallIntegerField[int, int]":
    limits = [MinValueValidator(least), MaxValueValidator(most)]
    return models.PositiveSmallIntegerField(
        default=default, db_default=default, validators=limits, help_text=help_text
    )


class AnnotatorsGet(models.TextChoices):
    FILE = "file", "The STEP file, with its names and tags"
    MESH = "mesh", "Only a mesh, under an alias"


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
    annotators_get = models.CharField(
        max_length=4,
        choices=AnnotatorsGet,
        default=AnnotatorsGet.FILE,
        db_default=AnnotatorsGet.FILE,
        help_text="What people who only label or review get of a part.",
    )
    shown_to_annotators = ArrayField(
        models.CharField(max_length=60, validators=[validate_word]),
        default=list,
        db_default=[],
        blank=True,
        help_text="The keys of the tags that they still see with a mesh, separated by commas.",
    )
    shows_tolerances = models.BooleanField(
        default=False, db_default=False, help_text="They get a part's tolerances with its mesh."
    )
    shows_drawings = models.BooleanField(
        default=False, db_default=False, help_text="They get a part's PDF drawing with its mesh."
    )
    max_parts_per_day = models.PositiveIntegerField(
        null=True, blank=True, help_text="Claims by each person. Empty for no limit."
    )
    max_hand_backs_per_day = models.PositiveIntegerField(
        null=True, blank=True, help_text="After this many, a person claims no more that day."
    )
    exam_parts = _up_to(
        MOST_EXAM_PARTS, 0, "Approved parts that each person labels before any real one."
    )
    exam_pass_percent = _up_to(100, 90, "The share of faces that they must get right.")
    gold_floor_percent = _up_to(
        100, 0, "Anyone whose recent gold accuracy is lower is paused here. 0 for no floor."
    )
    gold_floor_parts = _up_to(MOST_FLOOR_PARTS, 5, "How many gold parts count as recent.", least=1)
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
        indexes = [
            models.Index(fields=["workspace", "priority"], name="project_by_priority"),
            models.Index("tenant", condition=Q(annotators_get="mesh"), name="project_protected"),
            # For `admission_to`, which each claim calls.
            models.Index(
                "workspace",
                condition=Q(max_parts_per_day__isnull=False)
                | Q(max_hand_backs_per_day__isnull=False)
                | Q(exam_parts__gt=0)
                | Q(gold_floor_percent__gt=0),
                name="project_with_admission",
            ),
        ]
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
            Policy.read(holds_in_project(perms.PROJECTS_TEAM_READ, "id")),
            Policy.create(holds(perms.PROJECTS_TEAM_MANAGE)),
            Policy.update(
                holds(perms.PROJECTS_TEAM_MANAGE),
                columns=["name", *QUALITY, *PRE_LABELLING, *STEERING, *PROTECTION, *ADMISSION],
            ),
            Policy.delete(holds(perms.PROJECTS_TEAM_DELETE)),
            Policy.service(),
            # A limited role shows the workspaces and the people of its projects.
            Policy.opens(
                "accounts_workspace",
                "id = ANY((SELECT workspaces_of_projects("
                f"projects_with('{perms.PROJECTS_TEAM_READ}') "
                f"|| projects_with('{perms.PARTS_OWN_READ}')"
                "))::uuid[])",
            ),
            Policy.opens(
                "accounts_user",
                "id IN (SELECT user_id FROM "
                f"project_people({projects_with(perms.ANNOTATIONS_TEAM_READ)}))",
            ),
        ]

    def __str__(self) -> str:
        return self.slug
