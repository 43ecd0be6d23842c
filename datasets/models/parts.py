from django.contrib.postgres.indexes import GinIndex
from django.db import models
from django.db.models import Func, Q
from django.urls import reverse

from accounts import perms
from accounts.models import User, WorkspaceModel
from accounts.models.endings import Endings, Fate
from accounts.rls import Policy, Reference, Trigger, all_of, any_of, is_caller
from datasets.models.blobs import Blob
from datasets.models.conditions import UNMASKED, holds_in_project
from datasets.models.label_sets import LabelSet
from datasets.models.projects import Project, priority_field
from datasets.names import LONGEST_PART_NAME, validate_part_name, validate_word


class Status(models.TextChoices):
    UNANNOTATED = "unannotated", "Unannotated"
    PRE_LABELED = "pre-labeled", "In the queue"
    IN_PROGRESS = "in-progress", "In progress"
    IN_REVIEW = "in-review", "In review"
    APPROVED = "approved", "Approved"


# The parts whose approved labels are in force, which is what a filter for `approved` finds.
COUNTS_AS_APPROVED = Q(status="approved") | Q(has_proposal=True)
ALIAS_PREFIX = "part-"


class Visibility(models.TextChoices):
    PRIVATE = "private"
    PUBLIC = "public"


def may(action: str) -> str:
    """SQL condition: the caller may do `action` to any part, or to own parts and owns this one."""
    owns = all_of(is_caller("owner_id"), holds_in_project(f"parts.own.{action}"), UNMASKED)
    return any_of(holds_in_project(f"parts.team.{action}"), owns)


class PartDetails(models.Model):
    """The fields that describe a part, and that people edit.

    The policies, the API, the part's page, the admin, the audit log and stand-ins all follow this
    class, so a text or number field that is added here needs no other code.
    """

    split = models.CharField(
        max_length=40,
        blank=True,
        validators=[validate_word],
        help_text="Such as train, val or test.",
    )
    source = models.CharField(max_length=200, blank=True)
    priority = priority_field("Within a project, the queue hands out higher parts first.")

    class Meta:
        abstract = True


class _PartFields(PartDetails, WorkspaceModel):
    """Apart from `Part`, so that its policies can list these columns."""

    project = models.ForeignKey(Project, models.DO_NOTHING, related_name="+", db_index=False)
    project_slug = models.SlugField("project", db_index=False)
    label_set = models.ForeignKey(LabelSet, models.DO_NOTHING, related_name="+", db_index=False)
    name = models.CharField(
        max_length=LONGEST_PART_NAME, db_collation="C", validators=[validate_part_name]
    )
    # A hash of the name and the project's salt, set by a trigger, so that the constraint
    # `part_name` keeps names unique. A stand-in has its original's name with a different key.
    # Annotators can't read the salt, so they can't use the key to spot a stand-in.
    name_key = models.UUIDField(null=True, editable=False)
    owner = models.ForeignKey(User, models.DO_NOTHING, related_name="+", null=True)
    visibility = models.CharField(max_length=10, choices=Visibility, default=Visibility.PRIVATE)

    blob = models.ForeignKey(Blob, models.DO_NOTHING, related_name="+")
    blob_hash = models.CharField(max_length=64)
    face_count = models.IntegerField(null=True, blank=True)
    volume_mm3 = models.FloatField(null=True, blank=True)
    unit = models.CharField(max_length=40, blank=True)

    status = models.CharField(max_length=20, choices=Status, default=Status.UNANNOTATED)
    processing = models.BooleanField(default=True, help_text="A worker has yet to look at it.")
    error = models.TextField(blank=True)
    warning = models.TextField(blank=True)
    confidence = models.FloatField(
        null=True, blank=True, help_text="The lowest that its pre-labels give a face."
    )
    canonical = models.ForeignKey(
        "datasets.CanonicalLabels", models.DO_NOTHING, related_name="+", null=True, blank=True
    )
    has_proposal = models.BooleanField(
        default=False,
        db_default=False,
        editable=False,
        help_text="It is in review, and its approved labels stand until the decision.",
    )
    on_hold = models.BooleanField(
        "held",
        default=False,
        db_default=False,
        editable=False,
        help_text="It stays out of the queue until it is selected.",
    )
    described_at = models.DateTimeField(
        null=True, editable=False, help_text="When it got its file's descriptor, or its project."
    )

    class Meta:
        abstract = True


DETAILS = [field.name for field in PartDetails._meta.fields]
# The columns that users may read. Granting them by name excludes system columns such as `xmin`,
# which dates a row and so would reveal a gold stand-in. A part's tags and annotations are granted
# the same way.
COLUMNS = sorted(field.attname for field in _PartFields._meta.fields)


class Part(_PartFields):
    """A named STEP file in a project. The API calls `name` its `part_id`.

    Users change status, file and labels only through the functions in `sql/`. Annotators can't read
    projects, or most `Blob` rows, so a part has copies of the columns they need from both.
    """

    endings = Endings(offboarding=Fate.KEPT, forgetting=Fate.KEPT)

    class Meta:
        indexes = [
            models.Index(fields=["project", "id"], name="part_by_project"),
            models.Index(fields=["project", "status", "id"], name="part_by_status"),
            models.Index(
                fields=["project", "id"], condition=COUNTS_AS_APPROVED, name="part_approved"
            ),
            models.Index(fields=["project_slug", "id"], name="part_by_project_slug"),
            models.Index(fields=["name"], name="part_by_name"),
            # For `parts_named_like`. Each search reads all pending entries, so few may wait.
            GinIndex(
                Func("project", "name", function="trigrams", output_field=models.IntegerField()),
                gin_pending_list_limit=256,
                name="part_by_trigrams",
            ),
            models.Index(
                fields=["workspace", "-priority", "id"],
                condition=Q(status="pre-labeled"),
                name="part_next_in_workspace",
            ),
            models.Index(
                fields=["project", "-priority", "id"],
                condition=Q(status="pre-labeled"),
                name="part_next_by_age",
            ),
            models.Index(
                fields=["project", "-priority", "confidence", "id"],
                condition=Q(status="pre-labeled"),
                name="part_next_by_confidence",
            ),
            models.Index(
                fields=["workspace", "id"], condition=Q(status="in-review"), name="part_in_review"
            ),
            models.Index(fields=["workspace", "id"], condition=Q(error__gt=""), name="part_failed"),
            models.Index(
                fields=["project", "id"], condition=Q(processing=True), name="part_processing"
            ),
            models.Index(fields=["project", "id"], condition=Q(on_hold=True), name="part_held"),
            models.Index(
                fields=["project", "described_at"],
                condition=Q(described_at__isnull=False),
                name="part_described",
            ),
        ]
        constraints = [
            models.UniqueConstraint(fields=["project", "name", "name_key"], name="part_name"),
            Trigger(name="name_gets_its_key", event="BEFORE INSERT", function="derive_name_key"),
            models.UniqueConstraint(fields=["id", "workspace"], name="part_scope"),
            models.CheckConstraint(
                condition=~Q(status="approved") | Q(canonical__isnull=False),
                name="approved_has_labels",
            ),
            models.CheckConstraint(
                condition=Q(has_proposal=False) | Q(status="in-review", canonical__isnull=False),
                name="proposal_awaits_review",
            ),
            models.CheckConstraint(
                condition=Q(on_hold=False) | Q(status="unannotated"), name="held_is_not_queued"
            ),
            Reference.to(
                "datasets_project",
                "project",
                copying={"project_slug": "slug", "label_set_id": "label_set_id"},
            ),
            Reference.to(
                "datasets_blob", "blob", on_delete="RESTRICT", copying={"blob_hash": "sha256"}
            ),
            Reference(
                name="part_has_its_own_labels",
                columns=["canonical_id", "id", "blob_hash"],
                table="datasets_canonicallabels",
                targets=["id", "part_id", "blob_hash"],
            ),
            Policy.read(may("read"), columns=COLUMNS),
            Policy.create(
                all_of(
                    holds_in_project(perms.PARTS_OWN_CREATE),
                    is_caller("owner_id"),
                    "status = 'unannotated' AND canonical_id IS NULL AND face_count IS NULL",
                )
            ),
            Policy.update(may("update"), columns=[*DETAILS, "visibility"]),
            Policy.delete(may("delete")),
            Policy.service(),
            Trigger(
                name="audit_has_the_real_name",
                on="accounts_auditevent",
                event="BEFORE INSERT",
                when="NEW.target_type = 'part' AND NEW.target_name = part_alias(NEW.target_id)",
                function="unmask_audit_event",
            ),
        ]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("part", args=[self.pk])

    @property
    def alias(self) -> str:
        """What annotators and reviewers call it in a `mesh` project. SQL has `part_alias`."""
        return f"{ALIAS_PREFIX}{self.pk.hex[-12:]}"

    @property
    def is_masked(self) -> bool:
        """Whether this came from `catalogue.masking`, with its alias for a name and no file."""
        return vars(self).get("blob_id", "deferred") is None

    @property
    def counts_as_approved(self) -> bool:
        return self.status == Status.APPROVED or self.has_proposal

    @property
    def state(self) -> str:
        """The status that pages show: `processing`, `failed`, `held`, or else `status`."""
        if self.processing:
            return "processing"
        return "failed" if self.error else "held" if self.on_hold else self.status

    @property
    def state_label(self) -> str:
        return {"processing": "Processing", "failed": "Failed", "held": "Held"}.get(
            self.state, self.get_status_display()
        )


class PartModel(WorkspaceModel):
    """A row that belongs to a part. Declare `OF_PART` among its constraints."""

    part = models.ForeignKey(Part, models.DO_NOTHING, related_name="+")

    class Meta:
        abstract = True


OF_PART = Reference.to("datasets_part", "part")


def part_where(table: str, condition: str = "true") -> str:
    """SQL condition: the caller can read the row's part, and that part meets `condition`."""
    return f"EXISTS (SELECT FROM datasets_part WHERE id = {table}.part_id AND ({condition}))"
