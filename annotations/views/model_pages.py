from collections.abc import Mapping
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import allowed, find, visible
from accounts.errors import Invalid
from accounts.plumbing.validation import describe_errors
from accounts.web.pages import action, form_page, page, reporting
from accounts.web.pagination import page_of, tally, uuid_from
from annotations.evaluating import evaluations
from annotations.models import Evaluation, PreLabelModel, PushedLabels, RunState, Training
from annotations.prelabels import choosing, deleting, rules, runs, training
from annotations.views import plots
from datasets.models import Snapshot
from datasets.views.deleting import deletion_page

_WORST_SHOWN = 10


class SnapshotChoice(forms.ModelChoiceField[Snapshot]):
    def label_from_instance(self, obj: Snapshot) -> str:
        return f"{obj.project.slug} / {obj.name} ({obj.part_count:,} parts)"


class TrainingForm(forms.Form):
    def __init__(self, actor: Actor, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        snapshots = visible(actor, Snapshot).select_related("project").order_by("-id")
        self.fields["snapshot"] = SnapshotChoice(snapshots, empty_label=None)
        self.fields["name"] = forms.CharField(required=False, help_text="If empty, a number.")
        for name, field in training.Parameters().fields.items():
            if perms.TRAINING_TEAM_TUNE in actor.permissions:
                hint = forms.TextInput({"placeholder": training.DEFAULTS[name]})
                self.fields[name] = forms.CharField(
                    label=name, required=False, help_text=str(field.help_text), widget=hint
                )


@page(perms.MODELS_TEAM_READ)
def model_list(request: HttpRequest, actor: Actor) -> HttpResponse:
    rows = visible(actor, PreLabelModel).select_related("project")
    shown = page_of(request, rows, newest_first=True)
    trainings = visible(actor, Training).filter(model__in=shown.rows).select_related("snapshot")
    by_model = {each.model_id: each for each in trainings}
    pushed = visible(actor, Evaluation).filter(model__in=shown.rows, model__outside=True)
    newest = {
        model_id: (snapshot, accuracy)
        for model_id, snapshot, accuracy in pushed.order_by("id").values_list(
            "model_id", "snapshot__name", "figures__accuracy"
        )
    }
    scores = {
        each.model_id: (each.snapshot, each.metrics.get("accuracy")) for each in trainings
    } | newest
    projects = {model.project for model in shown.rows}
    context = {
        "page": shown,
        "rows": [
            (model, by_model.get(model.pk), snapshot, plots.percent(accuracy))
            for model in shown.rows
            for snapshot, accuracy in [scores.get(model.pk, (None, None))]
        ],
        "in_use": [training.in_use(actor, project) for project in projects],
        "can_push": perms.INFERENCE_TEAM_RUN in actor.permissions,
        "sees_metrics": perms.TRAINING_TEAM_READ in actor.permissions,
        "can_train": perms.TRAINING_TEAM_START in actor.permissions,
        "busy": any(model.is_unfinished for model in shown.rows),
    }
    return render(request, "annotations/model_list.html", context)


@page(perms.TRAINING_TEAM_START, methods=("GET", "HEAD", "POST"))
def train(request: HttpRequest, actor: Actor) -> HttpResponse:
    def start(snapshot: Snapshot, name: str, **typed: str) -> HttpResponse:
        parameters = training.Parameters(data={key: text for key, text in typed.items() if text})
        if not parameters.is_valid():
            raise Invalid(describe_errors(parameters.errors))
        return redirect(
            training.start_training(
                actor=actor, snapshot=snapshot, name=name, parameters=parameters.validated_data
            )
        )

    form = TrainingForm(actor, request.POST or None, initial=request.GET.dict())
    return form_page(request, "annotations/train.html", form, start)


@page(perms.MODELS_TEAM_READ)
def model_page(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    model = find(actor, PreLabelModel, pk=id)
    found = visible(actor, Training).filter(model=model).first()
    is_ready = model.state == RunState.SUCCEEDED and not model.outside
    context: dict[str, Any] = {
        "model": model,
        "training": found,
        "can_cancel": allowed(actor, "update", model),
        "can_delete": allowed(actor, "delete", model),
        "can_run": is_ready
        and actor.can(perms.INFERENCE_TEAM_RUN, model.workspace_id, model.project_id),
        "can_push": model.outside
        and actor.can(perms.INFERENCE_TEAM_RUN, model.workspace_id, model.project_id),
        "busy": model.is_unfinished,
        **_use(actor, model),
        **_evaluation(request, actor, model),
    }
    if found and model.outside:
        context["registered"] = list(found.metrics.items())
    elif found and is_ready:
        context = _scores(found.metrics) | context
    return render(request, "annotations/model.html", context)


def _use(actor: Actor, model: PreLabelModel) -> dict[str, Any]:
    project = model.project
    is_chosen = project.pre_label_model == model.name
    return {
        "in_use": training.in_use(actor, project),
        "is_chosen": is_chosen,
        "can_choose": model.state == RunState.SUCCEEDED
        and model.name != rules.MODEL_NAME
        and actor.can(perms.TRAINING_TEAM_START, model.workspace_id, model.project_id),
        "pushed_labels": model.outside and tally(visible(actor, PushedLabels).filter(model=model)),
    }


def _evaluation(request: HttpRequest, actor: Actor, model: PreLabelModel) -> dict[str, Any]:
    """The model's scores on the snapshot that the query names, or on its newest."""
    every, chosen = list(evaluations.of_model(actor, model)), uuid_from(request.GET, "snapshot")
    if not every:
        return {}
    shown = next((each for each in every if each.snapshot_id == chosen), every[0])
    rivals = visible(actor, Evaluation).filter(snapshot_id=shown.snapshot_id).exclude(model=model)
    missing = evaluations.missing(actor, shown) if model.outside else None
    return {
        "evaluations": every,
        "evaluation": shown,
        "scores": shown.figures,
        "splits": sorted(shown.figures["splits"].items()),
        "confusion": plots.linked_confusion(shown.figures),
        "worst": list(evaluations.worst_parts(actor, shown)[:_WORST_SHOWN]),
        "rivals": rivals.select_related("model").defer("figures").order_by("-id"),
        "missing": missing is not None and (missing.count(), list(missing[:_WORST_SHOWN])),
    }


def _scores(metrics: Mapping[str, Any]) -> dict[str, Any]:
    """A model of version 1 has no baseline, reliability or comparison."""
    compared = metrics.get("comparison")
    return {
        "scores": metrics,
        "is_never_sure": metrics.get("sure_from", 0) is None,
        "accuracy": plots.percent(metrics["accuracy"]),
        "curve": plots.curve(metrics["learning_curve"]),
        "confusion": plots.linked_confusion(metrics),
        "baseline": plots.percent(metrics.get("baseline_accuracy")),
        "sure_accuracy": plots.percent(metrics.get("sure_accuracy")),
        "reliability": plots.reliability(metrics.get("reliability", [])),
        "comparison": compared
        and {
            **compared,
            "ours": plots.percent(compared["accuracy"]),
            "theirs": plots.percent(compared["their_accuracy"]),
        },
    }


@action(perms.TRAINING_TEAM_START)
def use(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    model = find(actor, PreLabelModel, pk=id)
    with reporting(request):
        name = "" if "newest" in request.POST else model.name
        run = choosing.choose_model(actor=actor, project=model.project, name=name)
        now = training.in_use(actor, model.project) or "No model"
        then = ", and is pre-labelling the waiting parts" if run else ""
        messages.success(request, f"{now} is in use in {model.project}{then}.")
    return redirect(model)


@action(perms.TRAINING_TEAM_START)
def cancel(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    model = find(actor, PreLabelModel, pk=id)
    with reporting(request, "Cancelled."):
        runs.cancel(actor=actor, run=model)
    return redirect(model)


@page(perms.TRAINING_TEAM_START, methods=("GET", "HEAD", "POST"))
def delete(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    model = find(actor, PreLabelModel, pk=id)
    return deletion_page(
        request,
        model,
        deleting.uses_of(actor, model),
        lambda: deleting.delete_model(actor=actor, model=model),
        back=model.get_absolute_url(),
        afterwards="models",
    )
