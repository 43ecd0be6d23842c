"""The Python mirror of this app's policies."""

from typing import Any

from django.contrib.postgres.expressions import ArraySubquery
from django.db.models import F, OuterRef, Q

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import NOTHING, Action, Rules, exists, mirrors, opens, where_holds
from accounts.plumbing.lookups import AnyOf
from annotations.models import (
    AgentRun,
    Annotation,
    Assignment,
    InferenceProgress,
    InferenceRun,
    LabelAccess,
    Prediction,
    PreLabelModel,
    ProjectSummary,
    QueueBookmark,
    Review,
    RunState,
    Training,
    WorkEntry,
)
from annotations.models.assignments import ACTIVE, ENDED, VISIBLE_TO_ANNOTATOR, State
from annotations.models.runs import Run
from annotations.models.versions import Kind
from annotations.reports import work
from datasets.catalogue import checked_projects
from datasets.models import Blob, Part, Status
from datasets.permissions import where_only_narrower


def assigned(actor: Actor, *states: State, **link: OuterRef) -> Q:
    return exists(Assignment.objects.filter(annotator_id=actor.user_id, state__in=states, **link))


def only_annotates(actor: Actor) -> Q:
    return where_only_narrower(actor, perms.QUEUE_OWN_CLAIM, perms.PARTS_TEAM_READ)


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
    return only_annotates(actor) & assigned(actor, *ACTIVE, part__blob=OuterRef("pk"))


def being_worked_on(actor: Actor) -> Q:
    return only_annotates(actor) & assigned(actor, *ACTIVE, part=OuterRef("pk"))


@mirrors(Assignment)
class AssignmentRules(Rules[Assignment]):
    def readable(self, actor: Actor) -> Q:
        own = where_only_narrower(actor, perms.QUEUE_OWN_CLAIM, perms.ANNOTATIONS_TEAM_READ)
        return where_holds(actor, perms.ANNOTATIONS_TEAM_READ) | (
            own & Q(annotator_id=actor.user_id) & ~Q(state=State.PASSED_OVER)
        )


@mirrors(Annotation)
class AnnotationRules(Rules[Annotation]):
    create = update = delete = perms.ANNOTATIONS_OWN_CREATE

    def readable(self, actor: Actor) -> Q:
        everyone = perms.ANNOTATIONS_TEAM_READ
        own = where_only_narrower(actor, self.create, everyone) & Q(author_id=actor.user_id)
        pre_labels = Q(kind=Kind.PRE_LABEL) & assigned(
            actor, *VISIBLE_TO_ANNOTATOR, part=OuterRef("part_id")
        )
        return (
            where_holds(actor, everyone)
            | own
            | (where_only_narrower(actor, perms.QUEUE_OWN_CLAIM, everyone) & pre_labels)
        )

    def allows(self, actor: Actor, action: Action, row: Annotation) -> bool:
        if (row.kind, row.author_id) != (Kind.DRAFT, actor.user_id):
            return False
        mine = Assignment.objects.filter(annotator_id=actor.user_id, state=State.OPEN)
        return super().allows(actor, action, row) and (
            actor.can(perms.PARTS_TEAM_READ, row.workspace_id)
            or mine.filter(part_id=row.part_id).exists()
        )


@mirrors(Review)
class ReviewRules(Rules[Review]):
    def readable(self, actor: Actor) -> Q:
        mine = Annotation.objects.filter(pk=OuterRef("annotation_id"), author_id=actor.user_id)
        own = where_only_narrower(
            actor, perms.ANNOTATIONS_OWN_CREATE, perms.ANNOTATIONS_TEAM_READ
        ) & exists(mine)
        return where_holds(actor, perms.ANNOTATIONS_TEAM_READ) | own


@mirrors(WorkEntry)
class WorkEntryRules(Rules[WorkEntry]):
    def readable(self, actor: Actor) -> Q:
        everyones, own = work.reach(actor)
        return Q(workspace_id__in=everyones) | Q(
            workspace_id__in=own, person_id=actor.user_id, kind=WorkEntry.Kind.ACTIVE
        )


@mirrors(LabelAccess)
class LabelAccessRules(Rules[LabelAccess]):
    """Closed to everyone, because it shows who can be given which gold."""


@mirrors(ProjectSummary)
class SummaryRules(Rules[ProjectSummary]):
    def readable(self, actor: Actor) -> Q:
        return where_holds(actor, perms.ANNOTATIONS_TEAM_READ) & where_holds(
            actor, perms.PARTS_TEAM_READ
        )


@mirrors(QueueBookmark)
class BookmarkRules(Rules[QueueBookmark]):
    """Closed to everyone, because a bookmark shows which parts gold is drawn from."""


class RunRules(Rules[Any]):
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
        return super().needs(actor, action, row)


@mirrors(Training)
class TrainingRules(Rules[Training]):
    read = perms.TRAINING_TEAM_READ

    def needs(self, actor: Actor, action: Action, row: Training) -> str | None:
        if action != "create":
            return None
        if row.model.outside:
            return perms.INFERENCE_TEAM_RUN
        tunes = row.parameters and actor.can(perms.TRAINING_TEAM_START, row.workspace_id)
        return perms.TRAINING_TEAM_TUNE if tunes else perms.TRAINING_TEAM_START

    def allows(self, actor: Actor, action: Action, row: Training) -> bool:
        sees_it = actor.can(perms.MODELS_TEAM_READ, row.workspace_id)
        return super().allows(actor, action, row) and sees_it and started_by(actor, row.model)


@mirrors(InferenceRun)
class InferenceRules(RunRules):
    read, create, update = (
        perms.INFERENCE_TEAM_READ,
        perms.INFERENCE_TEAM_RUN,
        perms.INFERENCE_TEAM_MONITOR,
    )


@mirrors(InferenceProgress)
class ProgressRules(Rules[InferenceProgress]):
    read = perms.INFERENCE_TEAM_MONITOR


@mirrors(Prediction)
class PredictionRules(Rules[Prediction]):
    read = perms.PREDICTIONS_TEAM_READ


@mirrors(AgentRun)
class AgentRunRules(RunRules):
    read, create = perms.AGENTS_TEAM_READ, perms.TOOLS_TEAM_EXECUTE

    def allows(self, actor: Actor, action: Action, row: AgentRun) -> bool:
        by_hand = actor.is_user(row.author_id) and row.state == RunState.SUCCEEDED
        return by_hand and super().allows(actor, action, row)
