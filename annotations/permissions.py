"""The Python mirror of this app's policies."""

from typing import Any

from django.contrib.postgres.expressions import ArraySubquery
from django.db.models import F, OuterRef, Q

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import NOTHING, Action, Rules, exists, mirrors, opens
from accounts.plumbing.lookups import AnyOf
from annotations.models import (
    AgentRun,
    Annotation,
    AnnotatorStatus,
    Assignment,
    Evaluation,
    ExamAnswer,
    InferenceProgress,
    InferenceRun,
    LabelAccess,
    Prediction,
    PreLabelModel,
    ProjectSummary,
    PushedLabels,
    QueueBookmark,
    Review,
    RunState,
    ScoredPart,
    Training,
    WorkEntry,
)
from annotations.models.assignments import ACTIVE, ENDED, VISIBLE_TO_ANNOTATOR, State
from annotations.models.runs import Run
from annotations.models.versions import Kind
from annotations.reports import work
from datasets.access import masking, places
from datasets.catalogue import checked_projects
from datasets.models import Blob, Part, PartEvent, PartTag, StandIn, Status
from datasets.models.history import SUBMITTED
from datasets.permissions import InProject, OfPart


def assigned(actor: Actor, *states: State, **link: OuterRef) -> Q:
    return exists(Assignment.objects.filter(annotator_id=actor.user_id, state__in=states, **link))


def only_annotates(actor: Actor) -> Q:
    """A filter on parts."""
    return _as_outsider(actor, perms.QUEUE_OWN_CLAIM, places.by_column()) & masking.unmasked(actor)


def _as_outsider(actor: Actor, permission: str, in_projects: places.InProjects) -> Q:
    return places.where_has_but_lacks(actor, permission, perms.PARTS_TEAM_READ, in_projects)


def _lacking_team_read(actor: Actor, permission: str) -> Q:
    """A filter on rows with a `part_id`."""
    return places.where_has_but_lacks(
        actor, permission, perms.ANNOTATIONS_TEAM_READ, places.by_part
    )


def _for_review(actor: Actor, column: str = "part_id") -> Q:
    """A filter on rows with a `part_id`: the part in `column` waits for the actor as a reviewer."""
    if perms.QUEUE_TEAM_REVIEW not in actor.permissions:
        return NOTHING
    reviews = places.where_holds_in(actor, perms.QUEUE_TEAM_REVIEW, places.by_part)
    return reviews & places.sql_test("is_for_review", column)


def works_on_its_part(actor: Actor) -> Q:
    """A filter on rows with a `part_id`: the actor labels or reviews that part now."""
    labels = _as_outsider(actor, perms.QUEUE_OWN_CLAIM, places.by_part)
    return (labels & assigned(actor, *ACTIVE, part=OuterRef("part_id"))) | _for_review(actor)


def _parts_for_review(actor: Actor, *, or_decided: bool = False) -> Q:
    if perms.QUEUE_TEAM_REVIEW not in actor.permissions:
        return NOTHING
    theirs = Q(status=Status.IN_REVIEW) & places.sql_test("is_for_review", "pk")
    if or_decided:
        theirs |= exists(Review.objects.filter(part=OuterRef("pk"), reviewer_id=actor.user_id))
    reviews = _as_outsider(actor, perms.QUEUE_TEAM_REVIEW, places.by_column())
    return reviews & masking.unmasked(actor) & theirs


opens(Part)(lambda actor: _parts_for_review(actor, or_decided=True))
opens(StandIn)(lambda actor: Q(purpose=StandIn.Purpose.OVERLAP) & _for_review(actor, "original_id"))
opens(PartEvent)(lambda actor: Q(action=SUBMITTED) & _for_review(actor))


@opens(PartTag)
def _shown_on_a_masked_part(actor: Actor) -> Q:
    if not (masked := masking.projects(actor)):
        return NOTHING
    return places.sql_test("is_shown_tag", "part_id", "key", places.id_array(masked))


@opens(Part)
def waiting_or_assigned(actor: Actor) -> Q:
    if not checked_projects.where_only_annotating(actor):
        return NOTHING
    listed = checked_projects.unchecked(actor)

    def theirs(*states: State) -> Q:
        if listed:
            return assigned(actor, *states, part=OuterRef("pk"))
        # With no waiting parts to list, PostgreSQL can start from the actor's assignments.
        own = Assignment.objects.filter(annotator_id=actor.user_id, state__in=states)
        return Q(AnyOf(F("pk"), ArraySubquery(own.values("part_id"))))

    waiting = Q(status=Status.PRE_LABELED) & (Q(project_id__in=listed) | theirs(*ENDED))
    return only_annotates(actor) & (waiting | theirs(*ACTIVE) | theirs(State.APPROVED))


@opens(Blob)
def of_a_part_being_worked_on(actor: Actor) -> Q:
    return exists(Part.objects.filter(being_worked_on(actor), blob=OuterRef("pk")))


def being_worked_on(actor: Actor) -> Q:
    labelled = only_annotates(actor) & assigned(actor, *ACTIVE, part=OuterRef("pk"))
    return labelled | _parts_for_review(actor)


@mirrors(Assignment)
class AssignmentRules(OfPart[Assignment]):
    def readable(self, actor: Actor) -> Q:
        own = _lacking_team_read(actor, perms.QUEUE_OWN_CLAIM)
        return self.where(actor, perms.ANNOTATIONS_TEAM_READ) | (
            own & Q(annotator_id=actor.user_id) & ~Q(state=State.PASSED_OVER)
        )


@mirrors(Annotation)
class AnnotationRules(OfPart[Annotation]):
    create = update = delete = perms.ANNOTATIONS_OWN_CREATE

    def readable(self, actor: Actor) -> Q:
        everyone = perms.ANNOTATIONS_TEAM_READ
        own = _lacking_team_read(actor, self.create) & Q(author_id=actor.user_id)
        pre_labels = Q(kind=Kind.PRE_LABEL) & assigned(
            actor, *VISIBLE_TO_ANNOTATOR, part=OuterRef("part_id")
        )
        reviewed = _for_review(actor) | (
            self.where(actor, perms.QUEUE_TEAM_REVIEW)
            & places.sql_test("is_opinion_for_review", "part_id")
        )
        return (
            self.where(actor, everyone)
            | own
            | (_lacking_team_read(actor, perms.QUEUE_OWN_CLAIM) & pre_labels)
            | (Q(kind__in=[Kind.SUBMISSION, Kind.PRE_LABEL]) & reviewed)
        )

    def allows(self, actor: Actor, action: Action, row: Annotation) -> bool:
        if (row.kind, row.author_id) != (Kind.DRAFT, actor.user_id):
            return False
        mine = Assignment.objects.filter(annotator_id=actor.user_id, state=State.OPEN)
        return super().allows(actor, action, row) and (
            self.holds(actor, perms.PARTS_TEAM_READ, row)
            or (
                self.holds(actor, perms.QUEUE_OWN_CLAIM, row)
                and mine.filter(part_id=row.part_id).exists()
            )
        )


@mirrors(Review)
class ReviewRules(OfPart[Review]):
    def readable(self, actor: Actor) -> Q:
        mine = Annotation.objects.filter(pk=OuterRef("annotation_id"), author_id=actor.user_id)
        own = _lacking_team_read(actor, perms.ANNOTATIONS_OWN_CREATE) & exists(mine)
        decided = self.where(actor, perms.QUEUE_TEAM_REVIEW) & Q(reviewer_id=actor.user_id)
        return self.where(actor, perms.ANNOTATIONS_TEAM_READ) | own | decided | _for_review(actor)


@mirrors(WorkEntry)
class WorkEntryRules(Rules[WorkEntry]):
    def readable(self, actor: Actor) -> Q:
        everyones, own = work.reach(actor)
        everyones_projects, own_projects = work.reach_in_projects(actor)
        mine = Q(person_id=actor.user_id, kind=WorkEntry.Kind.ACTIVE)
        return (
            Q(workspace_id__in=everyones)
            | Q(project_id__in=everyones_projects, workspace_id__in=actor.own_workspace_ids)
            | (mine & (Q(workspace_id__in=own) | Q(project_id__in=own_projects)))
        )


@mirrors(AnnotatorStatus)
class AnnotatorStatusRules(InProject[AnnotatorStatus]):
    read = perms.PARTS_TEAM_UPDATE


@mirrors(ExamAnswer)
class ExamAnswerRules(InProject[ExamAnswer]):
    def readable(self, actor: Actor) -> Q:
        own = Q(person_id=actor.user_id, is_shown=True) & self.where(actor, perms.QUEUE_OWN_CLAIM)
        return self.where(actor, perms.PARTS_TEAM_UPDATE) | own


@mirrors(LabelAccess)
class LabelAccessRules(Rules[LabelAccess]):
    """Closed to everyone, because it shows who can be given which gold."""


@mirrors(ProjectSummary)
class SummaryRules(InProject[ProjectSummary]):
    def readable(self, actor: Actor) -> Q:
        return self.where(actor, perms.ANNOTATIONS_TEAM_READ) & self.where(
            actor, perms.PARTS_TEAM_READ
        )


@mirrors(QueueBookmark)
class BookmarkRules(Rules[QueueBookmark]):
    """Closed to everyone, because a bookmark shows which parts gold is drawn from."""


class RunRules(InProject[Any]):
    """A new run must name the actor as its starter. Only an unfinished run can be cancelled."""

    def allows(self, actor: Actor, action: Action, row: Any) -> bool:
        fits = started_by(actor, row) if action == "create" else row.is_unfinished
        return fits and super().allows(actor, action, row)


def started_by(actor: Actor, run: Run) -> bool:
    return (run.author_id, run.agent_id) == (actor.user_id, actor.agent_id)


@mirrors(PreLabelModel)
class ModelRules(RunRules):
    read = perms.MODELS_TEAM_READ
    create = update = perms.TRAINING_TEAM_START

    def needs(self, actor: Actor, action: Action, row: PreLabelModel) -> str | None:
        if action == "create" and row.outside:
            return perms.INFERENCE_TEAM_RUN
        if action == "delete":
            return perms.PARTS_TEAM_DELETE if self.holds(actor, self.create, row) else self.create
        return super().needs(actor, action, row)

    def allows(self, actor: Actor, action: Action, row: PreLabelModel) -> bool:
        if action == "delete":
            return not row.is_unfinished and InProject.allows(self, actor, action, row)
        return super().allows(actor, action, row)


@mirrors(Training)
class TrainingRules(InProject[Training]):
    project_path = "model__project_id"
    read = perms.TRAINING_TEAM_READ
    secret_fields = ("deleted_snapshot_parts",)

    def needs(self, actor: Actor, action: Action, row: Training) -> str | None:
        if action != "create":
            return None
        if row.model.outside:
            return perms.INFERENCE_TEAM_RUN
        tunes = row.parameters and self.holds(actor, perms.TRAINING_TEAM_START, row)
        return perms.TRAINING_TEAM_TUNE if tunes else perms.TRAINING_TEAM_START

    def allows(self, actor: Actor, action: Action, row: Training) -> bool:
        sees_it = self.holds(actor, perms.MODELS_TEAM_READ, row)
        return super().allows(actor, action, row) and sees_it and started_by(actor, row.model)


@mirrors(InferenceRun)
class InferenceRules(RunRules):
    read, create, update = (
        perms.INFERENCE_TEAM_READ,
        perms.INFERENCE_TEAM_RUN,
        perms.INFERENCE_TEAM_MONITOR,
    )


@mirrors(InferenceProgress)
class ProgressRules(InProject[InferenceProgress]):
    project_path = "run__project_id"
    read = perms.INFERENCE_TEAM_MONITOR


@mirrors(Prediction)
class PredictionRules(OfPart[Prediction]):
    read = perms.PREDICTIONS_TEAM_READ


@mirrors(Evaluation)
class EvaluationRules(InProject[Any]):
    read = perms.TRAINING_TEAM_READ
    create = update = delete = perms.INFERENCE_TEAM_RUN

    def needs(self, actor: Actor, action: Action, row: Any) -> str | None:
        needed = super().needs(actor, action, row)
        return self.read if needed and not self.holds(actor, self.read, row) else needed


@mirrors(ScoredPart)
class ScoredPartRules(EvaluationRules):
    project_path = "evaluation__project_id"

    def needs(self, actor: Actor, action: Action, row: ScoredPart) -> str | None:
        return super().needs(actor, action, row) if action == "create" else None


@mirrors(PushedLabels)
class PushedLabelsRules(InProject[PushedLabels]):
    project_path = "model__project_id"
    read = perms.PREDICTIONS_TEAM_READ
    create = delete = perms.INFERENCE_TEAM_RUN


@mirrors(AgentRun)
class AgentRunRules(RunRules):
    read, create = perms.AGENTS_TEAM_READ, perms.TOOLS_TEAM_EXECUTE

    def allows(self, actor: Actor, action: Action, row: AgentRun) -> bool:
        by_hand = actor.is_user(row.author_id) and row.state == RunState.SUCCEEDED
        return by_hand and super().allows(actor, action, row)
