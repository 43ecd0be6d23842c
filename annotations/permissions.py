"""The Python mirror of this app's policies."""

from typing import Any

from django.db.models import OuterRef, Q

from accounts.actor import Actor
from accounts.mirror import Action, Rules, exists, mirrors, opens, where_holds
from annotations.models import (
    AgentRun,
    Annotation,
    Assignment,
    InferenceProgress,
    InferenceRun,
    Prediction,
    PreLabelModel,
    Review,
    RunState,
    Training,
)
from annotations.models.assignments import ACTIVE, THEIRS, State
from annotations.models.runs import Run
from annotations.models.versions import Kind
from datasets.models import Blob, Part, Status
from datasets.permissions import beyond


def assigned(actor: Actor, *states: State, **link: OuterRef) -> Q:
    return exists(Assignment.objects.filter(annotator_id=actor.user_id, state__in=states, **link))


def only_annotates(actor: Actor) -> Q:
    return beyond(actor, "queue.own.claim", "parts.team.read")


@opens(Part)
def waiting_or_assigned(actor: Actor) -> Q:
    theirs = assigned(actor, *THEIRS, part=OuterRef("pk"))
    return only_annotates(actor) & (Q(status=Status.PRE_LABELED) | theirs)


@opens(Blob)
def of_a_part_being_worked_on(actor: Actor) -> Q:
    return only_annotates(actor) & assigned(actor, *ACTIVE, part__blob=OuterRef("pk"))


def being_worked_on(actor: Actor) -> Q:
    return only_annotates(actor) & assigned(actor, *ACTIVE, part=OuterRef("pk"))


@mirrors(Assignment)
class AssignmentRules(Rules[Assignment]):
    def readable(self, actor: Actor) -> Q:
        own = beyond(actor, "queue.own.claim", "annotations.team.read")
        return where_holds(actor, "annotations.team.read") | (own & Q(annotator_id=actor.user_id))


@mirrors(Annotation)
class AnnotationRules(Rules[Annotation]):
    create = update = delete = "annotations.own.create"

    def readable(self, actor: Actor) -> Q:
        everyone = "annotations.team.read"
        own = beyond(actor, self.create, everyone) & Q(author_id=actor.user_id)
        pre_labels = Q(kind=Kind.PRE_LABEL) & assigned(actor, *THEIRS, part=OuterRef("part_id"))
        return (
            where_holds(actor, everyone)
            | own
            | (beyond(actor, "queue.own.claim", everyone) & pre_labels)
        )

    def allows(self, actor: Actor, action: Action, row: Annotation) -> bool:
        if (row.kind, row.author_id) != (Kind.DRAFT, actor.user_id):
            return False
        mine = Assignment.objects.filter(annotator_id=actor.user_id, state=State.OPEN)
        return super().allows(actor, action, row) and (
            actor.can("parts.team.read", row.workspace_id)
            or mine.filter(part_id=row.part_id).exists()
        )


@mirrors(Review)
class ReviewRules(Rules[Review]):
    def readable(self, actor: Actor) -> Q:
        mine = Annotation.objects.filter(pk=OuterRef("annotation_id"), author_id=actor.user_id)
        own = beyond(actor, "annotations.own.create", "annotations.team.read") & exists(mine)
        return where_holds(actor, "annotations.team.read") | own


class RunRules(Rules[Any]):
    """A run is added in the name of whoever is acting, and can change only to cancelled."""

    def allows(self, actor: Actor, action: Action, row: Any) -> bool:
        fits = started_by(actor, row) if action == "create" else row.is_unfinished
        return fits and super().allows(actor, action, row)


def started_by(actor: Actor, run: Run) -> bool:
    return (run.author_id, run.agent_id) == (actor.user_id, actor.agent_id)


@mirrors(PreLabelModel)
class ModelRules(RunRules):
    read = "models.team.read"
    create = update = "training.team.start"

    def needs(self, actor: Actor, action: Action, row: PreLabelModel) -> str | None:
        if action == "create" and row.outside:
            return "inference.team.run"
        return super().needs(actor, action, row)


@mirrors(Training)
class TrainingRules(Rules[Training]):
    read = "training.team.read"

    def needs(self, actor: Actor, action: Action, row: Training) -> str | None:
        if action != "create":
            return None
        if row.model.outside:
            return "inference.team.run"
        tunes = row.parameters and actor.can("training.team.start", row.workspace_id)
        return "training.team.tune" if tunes else "training.team.start"

    def allows(self, actor: Actor, action: Action, row: Training) -> bool:
        sees_it = actor.can("models.team.read", row.workspace_id)
        return super().allows(actor, action, row) and sees_it and started_by(actor, row.model)


@mirrors(InferenceRun)
class InferenceRules(RunRules):
    read, create, update = "inference.team.read", "inference.team.run", "inference.team.monitor"


@mirrors(InferenceProgress)
class ProgressRules(Rules[InferenceProgress]):
    read = "inference.team.monitor"


@mirrors(Prediction)
class PredictionRules(Rules[Prediction]):
    read = "predictions.team.read"


@mirrors(AgentRun)
class AgentRunRules(RunRules):
    read, create = "agents.team.read", "tools.team.execute"

    def allows(self, actor: Actor, action: Action, row: AgentRun) -> bool:
        by_hand = actor.is_user(row.author_id) and row.state == RunState.SUCCEEDED
        return by_hand and super().allows(actor, action, row)
