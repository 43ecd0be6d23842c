from typing import Any

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest

from accounts.admin.base import ScopedAdmin, ScopedFilter
from accounts.web.pages import actor_of
from annotations import oversight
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
    ScoredPart,
    Training,
    WorkEntry,
)
from annotations.models.assignments import State
from annotations.workflow import hand_backs, queue


class StaleFilter(admin.SimpleListFilter):
    title = parameter_name = "idle"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("yes", f"For over {oversight.STALE_AFTER.seconds // 3600} hours")]

    def queryset(
        self, request: HttpRequest, queryset: QuerySet[Assignment]
    ) -> QuerySet[Assignment]:
        return oversight.stale(queryset) if self.value() else queryset


class HandedBackFilter(admin.SimpleListFilter):
    title, parameter_name = "handed back", "handed_back"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("yes", "And not approved since")]

    def queryset(
        self, request: HttpRequest, queryset: QuerySet[Assignment]
    ) -> QuerySet[Assignment]:
        if not self.value():
            return queryset
        actor = actor_of(request)
        of_originals = hand_backs.unresolved(actor).filter(part__in=hand_backs.parts(actor))
        return queryset.filter(pk__in=of_originals)


@admin.register(Assignment)
class AssignmentAdmin(ScopedAdmin[Assignment]):
    list_display = ["part", "annotator", "state", "sent_back", "active_at", "reason"]
    list_select_related = ["part", "annotator"]
    list_filter = ["state", StaleFilter, HandedBackFilter, ("workspace", ScopedFilter)]
    search_fields = ["part__name", "annotator__email"]
    actions = ["unassign"]

    @admin.action(description="Return the selected open parts to the queue")
    def unassign(self, request: HttpRequest, selected: QuerySet[Assignment]) -> None:
        still_open = list(
            selected.filter(state=State.OPEN).select_related("part").order_by("part_id")
        )
        for assignment in still_open:
            queue.assign(actor=actor_of(request), part=assignment.part, annotator_id=None)
        messages.success(request, f"Returned {len(still_open)} to the queue. Drafts are kept.")


@admin.register(Annotation)
class AnnotationAdmin(ScopedAdmin[Annotation]):
    list_display = ["saved_at", "part", "kind", "author"]
    list_select_related = ["part", "author"]
    list_filter = ["kind", ("workspace", ScopedFilter)]
    search_fields = ["part__name"]


@admin.register(Review)
class ReviewAdmin(ScopedAdmin[Review]):
    list_display = ["created_at", "part", "decision", "reviewer", "comment"]
    list_select_related = ["part", "reviewer"]
    list_filter = ["decision", ("workspace", ScopedFilter)]
    search_fields = ["part__name"]


@admin.register(WorkEntry)
class WorkEntryAdmin(ScopedAdmin[WorkEntry]):
    list_display = ["created_at", "person", "project_slug", "kind", "seconds"]
    list_select_related = ["person"]
    list_filter = ["kind", ("workspace", ScopedFilter)]
    search_fields = ["person__email", "project_slug"]


@admin.register(AnnotatorStatus)
class AnnotatorStatusAdmin(ScopedAdmin[AnnotatorStatus]):
    list_display = ["person", "project", "exam", "exam_percent", "paused_at", "limit_reached_at"]
    list_select_related = ["person", "project"]
    search_fields = ["person__email"]


@admin.register(ExamAnswer)
class ExamAnswerAdmin(ScopedAdmin[ExamAnswer]):
    list_display = ["created_at", "person", "project", "sitting", "faces", "right_faces"]
    list_select_related = ["person", "project"]
    search_fields = ["person__email"]


@admin.register(LabelAccess)
class LabelAccessAdmin(ScopedAdmin[LabelAccess]):
    list_display = ["created_at", "way", "ended_at"]

    def get_model_perms(self, request: HttpRequest) -> dict[str, bool]:
        """Keeps it out of the menus: nobody may read these rows, so the list is always empty."""
        return {}


@admin.register(ProjectSummary, QueueBookmark)
class OfProjectAdmin(ScopedAdmin[Any]):
    list_display = ["__str__", "project"]
    list_select_related = ["project"]


@admin.register(PreLabelModel, InferenceRun, AgentRun)
class RunAdmin(ScopedAdmin[Any]):
    list_display = ["__str__", "project", "state", "author", "created_at"]
    list_select_related = ["project", "author"]
    list_filter = ["state", ("project", ScopedFilter)]


@admin.register(Training)
class TrainingAdmin(ScopedAdmin[Training]):
    list_display = ["model", "snapshot", "percent", "error"]
    list_select_related = ["model", "snapshot"]


@admin.register(InferenceProgress)
class ProgressAdmin(ScopedAdmin[InferenceProgress]):
    list_display = ["run", "done", "total", "error"]
    list_select_related = ["run"]


@admin.register(Prediction)
class PredictionAdmin(ScopedAdmin[Prediction]):
    list_display = ["part", "run", "outcome", "confidence"]
    list_select_related = ["part", "run"]
    list_filter = ["outcome"]


@admin.register(Evaluation)
class EvaluationAdmin(ScopedAdmin[Evaluation]):
    list_display = ["model", "snapshot", "project", "created_at"]
    list_select_related = ["model", "snapshot", "project"]


@admin.register(ScoredPart)
class ScoredPartAdmin(ScopedAdmin[ScoredPart]):
    list_display = ["name", "split", "faces", "wrong_faces"]
    search_fields = ["name"]


@admin.register(PushedLabels)
class PushedLabelsAdmin(ScopedAdmin[PushedLabels]):
    list_display = ["part", "model", "created_at"]
    list_select_related = ["part", "model"]
