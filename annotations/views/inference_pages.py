from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import allowed, find, visible
from accounts.errors import Invalid
from accounts.plumbing.validation import describe_errors
from accounts.web.pages import action, form_page, page, reporting
from accounts.web.pagination import page_of
from annotations.models import InferenceProgress, InferenceRun, Outcome, Prediction, PreLabelModel
from annotations.prelabels import inference, runs, training
from datasets.catalogue.filters import PartFilter
from datasets.models import Status


class ModelChoice(forms.ModelChoiceField[PreLabelModel]):
    def label_from_instance(self, obj: PreLabelModel) -> str:
        return f"{obj.project.slug} / {obj.name}"


class InferenceForm(forms.Form):
    model = ModelChoice(None, empty_label=None)
    annotation_status = forms.ChoiceField(
        label="Parts",
        required=False,
        choices=[
            (Status.PRE_LABELED, "In the queue: pre-label them"),
            (Status.APPROVED, "Approved: list likely mistakes"),
            ("", "All: do both"),
        ],
    )
    split = forms.CharField(label="Only this split", required=False)
    source = forms.CharField(label="Only this source", required=False)
    tag = forms.CharField(label="Only with this tag", required=False, help_text="As key=value.")

    def __init__(self, actor: Actor, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        models = training.runnable(visible(actor, PreLabelModel)).select_related("project")
        self.fields["model"].queryset = models  # type: ignore[attr-defined]


@page(perms.INFERENCE_TEAM_READ)
def run_list(request: HttpRequest, actor: Actor) -> HttpResponse:
    rows = visible(actor, InferenceRun).select_related("project", "model")
    shown = page_of(request, rows, newest_first=True)
    progress = {p.run_id: p for p in visible(actor, InferenceProgress).filter(run__in=shown.rows)}
    context = {
        "page": shown,
        "rows": [(run, progress.get(run.pk)) for run in shown.rows],
        "monitors": perms.INFERENCE_TEAM_MONITOR in actor.permissions,
        "can_run": perms.INFERENCE_TEAM_RUN in actor.permissions,
        "busy": any(run.is_unfinished for run in shown.rows),
    }
    return render(request, "annotations/inference_list.html", context)


@page(perms.INFERENCE_TEAM_RUN, methods=("GET", "HEAD", "POST"))
def start(request: HttpRequest, actor: Actor) -> HttpResponse:
    def run(model: PreLabelModel, tag: str, **typed: str) -> HttpResponse:
        given = {name: text for name, text in {**typed, "tag": tag and [tag]}.items() if text}
        if not (filters := PartFilter(data=given)).is_valid():
            raise Invalid(describe_errors(filters.errors))
        return redirect(
            inference.start_inference(
                actor=actor, project=model.project, model=model.name, filters=filters.validated_data
            )
        )

    initial = {"annotation_status": Status.PRE_LABELED, **request.GET.dict()}
    form = InferenceForm(actor, request.POST or None, initial=initial)
    return form_page(request, "annotations/infer.html", form, run)


@page(perms.INFERENCE_TEAM_READ)
def run_page(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    run = find(actor, InferenceRun, pk=id)
    progress = visible(actor, InferenceProgress).filter(run=run).first()
    counts = progress.outcomes if progress else {}
    context: dict[str, Any] = {
        "run": run,
        "progress": progress,
        "filters": [
            (name, ", ".join(value) if isinstance(value, list) else value)
            for name, value in run.filters.items()
        ],
        "can_cancel": allowed(actor, "update", run),
        "busy": run.is_unfinished,
    }
    if outcomes := [each for each in reversed(Outcome) if counts.get(each)]:
        outcomes.sort(key=lambda each: each == Outcome.SKIPPED)
        chosen = next((o for o in outcomes if o == request.GET.get("outcome")), outcomes[0])
        rows = visible(actor, Prediction).filter(run=run, outcome=chosen).select_related("part")
        context["tabs"] = [(each, counts[each], each == chosen) for each in outcomes]
        context["page"] = page_of(request, rows)
    return render(request, "annotations/inference.html", context)


@action(perms.INFERENCE_TEAM_MONITOR)
def cancel(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    run = find(actor, InferenceRun, pk=id)
    with reporting(request, "Cancelled. The pre-labels that the run has written are kept."):
        runs.cancel(actor=actor, run=run)
    return redirect(run)
