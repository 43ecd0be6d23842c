from django.db import models
from django.db.models import Q
from django.utils import timezone

from accounts import perms
from accounts.models import User
from accounts.models.endings import Endings, Fate
from accounts.plumbing import times
from accounts.rls import Policy, Trigger, all_of, any_of, is_caller
from datasets.models.conditions import (
    MASKED_PROJECTS,
    UNMASKED,
    holds_for_part,
    holds_in_any_project,
    holds_in_project,
)
from datasets.models.parts import OF_PART, PartModel

ANNOTATES = holds_for_part(perms.QUEUE_OWN_CLAIM)


class State(models.TextChoices):
    OPEN = "open"
    SUBMITTED = "submitted"
    APPROVED = "approved"
    HANDED_BACK = "handed-back", "Handed back"
    # The queue withheld a stand-in from this annotator, who could know its labels. The annotator
    # was never given the part.
    PASSED_OVER = "passed-over", "Passed over"
    EXPIRED = "expired"
    UNASSIGNED = "unassigned"
    SUPERSEDED = "superseded"


# The states in which the annotator can fetch the part's file.
ACTIVE = (State.OPEN, State.SUBMITTED)
# The states in which the annotator can see the part's row.
VISIBLE_TO_ANNOTATOR = (*ACTIVE, State.APPROVED)
# The states after which the annotator can still see the part's row while it waits in the queue.
ENDED = (State.HANDED_BACK, State.EXPIRED, State.UNASSIGNED, State.SUPERSEDED)


def assigned(part_column: str, *states: State) -> str:
    """A SQL condition: the caller has an assignment, in one of `states`, of `part_column`."""
    # Approved assignments grow without limit, so they get their own subquery, placed last.
    # PostgreSQL then runs it only if no assignment in another state matches.
    groups = (
        [s for s in states if s != State.APPROVED],
        [s for s in states if s == State.APPROVED],
    )
    listed = [",".join(state.value for state in group) for group in groups if group]
    return any_of(*(f"{part_column} IN (SELECT assigned_parts('{{{each}}}'))" for each in listed))


class Assignment(PartModel):
    """The assignment of one part to one annotator. Only the functions in `sql/` write these."""

    annotator = models.ForeignKey(User, models.DO_NOTHING, related_name="+", db_index=False)
    state = models.CharField(max_length=20, choices=State, default=State.OPEN)
    active_at = models.DateTimeField("last worked on", default=timezone.now)
    lease_expires_at = models.DateTimeField(
        null=True, blank=True, help_text="Empty until the annotator opens an assigned part."
    )
    opened_at = models.DateTimeField(
        null=True,
        blank=True,
        help_text="When an assigned part was first opened. Empty for a claim.",
    )
    sent_back = models.BooleanField(default=False)
    sampled = models.BooleanField(
        default=False,
        db_default=False,
        help_text="Its submission was drawn for review, and can't be withdrawn.",
    )
    reason = models.TextField(blank=True, help_text="Why it was handed back, or sent back.")
    ended_at = models.DateTimeField(null=True, blank=True)

    endings = Endings(offboarding=Fate.ENDED, forgetting=Fate.SCRUBBED, erasing=Fate.DELETED)

    class Meta:
        indexes = [
            models.Index(fields=["annotator", "state", "part"], name="assignment_by_annotator"),
            models.Index(
                fields=["lease_expires_at"], condition=Q(state="open"), name="assignment_lease"
            ),
            models.Index(
                fields=["workspace", "part"],
                condition=Q(state="handed-back"),
                name="assignment_handed_back",
            ),
        ]
        constraints = [
            models.UniqueConstraint(
                fields=["part"],
                condition=Q(state__in=[state.value for state in ACTIVE]),
                name="one_annotator_at_a_time",
            ),
            OF_PART,
            Policy.read(
                any_of(
                    holds_for_part(perms.ANNOTATIONS_TEAM_READ),
                    all_of(is_caller("annotator_id"), "state <> 'passed-over'", ANNOTATES),
                )
            ),
            Policy.service(),
            Policy.opens(
                "datasets_part",
                all_of(
                    holds_in_project(perms.QUEUE_OWN_CLAIM),
                    UNMASKED,
                    any_of(
                        all_of(
                            "status = 'pre-labeled'",
                            any_of(
                                "project_id IN (SELECT projects_without_checks(NULL))",
                                assigned("datasets_part.id", *ENDED),
                            ),
                        ),
                        assigned("datasets_part.id", *VISIBLE_TO_ANNOTATOR),
                    ),
                ),
            ),
            Policy.opens(
                "datasets_blob",
                all_of(
                    holds_in_any_project(perms.QUEUE_OWN_CLAIM), "id IN (SELECT assigned_files())"
                ),
            ),
            Policy.opens("datasets_parttag", f"is_shown_tag(part_id, key, {MASKED_PROJECTS})"),
            Trigger(
                name="new_file_ends_assignment",
                on="datasets_part",
                event="AFTER UPDATE OF blob_id",
                when="OLD.blob_id <> NEW.blob_id",
                function="supersede_assignment",
            ),
        ]

    def __str__(self) -> str:
        return f"Assignment of {times.minute(self.created_at)}"
