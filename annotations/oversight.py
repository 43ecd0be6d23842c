"""What admins are told about the queue: on the overview, on a part's page, and at offboarding."""

from datetime import timedelta

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.models import User
from accounts.people.offboarding import Section
from accounts.reports.admin_overview import Figure
from accounts.reports.effective_access import EffectiveRole
from accounts.rls import call
from annotations.evaluating import evaluations
from annotations.models import (
    Annotation,
    Assignment,
    ExamAnswer,
    PreLabelModel,
    ProjectSummary,
    Review,
)
from annotations.models.assignments import ACTIVE, ENDED, VISIBLE_TO_ANNOTATOR, State
from annotations.workflow import hand_backs, review
from datasets.catalogue.part_readers import Reason
from datasets.erasing.removal import Erased
from datasets.models import Part, Project, Status
from datasets.models.projects import AnnotatorsGet

STALE_AFTER = timedelta(hours=4)


def stale(assignments: QuerySet[Assignment]) -> QuerySet[Assignment]:
    """The open assignments that have been idle for `STALE_AFTER`, or whose lease has expired.

    An assigned part that has not been opened is not stale while its annotator works on others.
    """
    now = timezone.now()
    works_on_others = Assignment.objects.filter(
        annotator=OuterRef("annotator"),
        state__in=ACTIVE,
        active_at__gte=now - STALE_AFTER,
        lease_expires_at__isnull=False,
    )
    waits_its_turn = Q(Exists(works_on_others), lease_expires_at=None)
    idle = Q(active_at__lt=now - STALE_AFTER) & ~waits_its_turn
    return assignments.filter(idle | Q(lease_expires_at__lt=now), state=State.OPEN)


FIGURES = [
    Figure(
        10,
        "parts in the queue",
        lambda actor: visible(actor, Part).filter(status=Status.PRE_LABELED),
        "/admin/datasets/part/?status__exact=pre-labeled",
    ),
    Figure(20, "waiting for review", review.awaiting, "/review"),
    Figure(
        30,
        "stale claims",
        lambda actor: stale(visible(actor, Assignment)),
        "/admin/annotations/assignment/?idle=yes",
        is_trouble=True,
    ),
    Figure(
        35,
        "parts handed back",
        hand_backs.parts,
        "/admin/annotations/assignment/?handed_back=yes",
        is_trouble=True,
    ),
]


def open_parts(actor: Actor, user: User) -> Section:
    theirs = visible(actor, Assignment).filter(annotator=user, state=State.OPEN)
    return Section(
        "Parts that return to the queue", list(theirs.values_list("part__name", flat=True))
    )


def through_the_queue(actor: Actor, part: Part) -> Reason:
    assignments = (
        visible(actor, Assignment).filter(part=part, state__in=VISIBLE_TO_ANNOTATOR).order_by("id")
    )
    states = dict(assignments.values_list("annotator_id", "state"))

    checks = Q(gold_percent__gt=0) | Q(overlap_percent__gt=0) | Q(has_stand_ins=True)
    is_listed = not visible(actor, Project).filter(checks, pk=part.project_id).exists()
    ended = visible(actor, Assignment).filter(part=part, state__in=ENDED)
    have_had_it = set(ended.values_list("annotator_id", flat=True))

    mesh_only = Q(pk=part.project_id, annotators_get=AnnotatorsGet.MESH)
    is_masked = visible(actor, Project).filter(mesh_only).exists()
    details, shape = ("Alias", "mesh") if is_masked else ("Details", "file")
    deciders = set(visible(actor, Review).filter(part=part).values_list("reviewer_id", flat=True))

    def reason(held: EffectiveRole) -> tuple[str, str] | None:
        if perms.QUEUE_TEAM_REVIEW in held.permissions:
            if part.status == Status.IN_REVIEW:
                return f"{details}, {shape}, pre-labels and submissions", "it waits for review"
            return (f"{details} only", "they reviewed it") if held.user_id in deciders else None
        if perms.QUEUE_OWN_CLAIM not in held.permissions:
            return None
        if states.get(held.user_id) in ACTIVE:
            return f"{details}, {shape}, pre-labels and their own labels", "it is assigned to them"
        if held.user_id in states:
            return f"{details}, pre-labels and their own labels", "they labelled it"
        if (
            not is_masked
            and part.status == Status.PRE_LABELED
            and (is_listed or held.user_id in have_had_it)
        ):
            return "Details only", "it is in their queue"
        return None

    return reason


def count_project_contents(project: Project) -> dict[str, int]:
    return {
        "annotations": Annotation.objects.filter(part__project=project).count(),
        "models": PreLabelModel.objects.filter(project=project).count(),
    }


def erase_work(erased: Erased) -> None:
    """Counts the labels that go with erased parts, and removes what would outlive them."""
    here = Q(workspace_id=erased.workspace_id)
    versions = Annotation.objects.filter(here, part_id__in=erased.ids)
    erased.hashes |= set(versions.values_list("blob_hash", flat=True).distinct())
    erased.counts["versions_of_labels"] = versions.count()
    ExamAnswer.objects.filter(here, part_id__in=erased.ids).update(mistakes=[])
    ProjectSummary.objects.filter(here).delete()
    evaluations.erase_parts(erased.workspace_id, erased.ids)
    call("erase_names_from_runs", erased.workspace_id, erased.name_set)
