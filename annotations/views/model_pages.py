from collections.abc import Mapping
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
from annotations.models import PreLabelModel, RunState, Training
from annotations.prelabels import deleting, runs, training
from annotations.views import plots
from datasets.models import Snapshot
from datasets.views.deleting import deletion_page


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
    context = {
        "page": shown,
        "rows": [
            (
                model,
                found := by_model.get(model.pk),
                plots.percent(found and found.metrics.get("accuracy")),
            )
            for model in shown.rows
        ],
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
        "busy": model.is_unfinished,
    }
    if found and model.outside:
        context["registered"] = list(found.metrics.items())
    elif found and is_ready:
        context |= _scores(found.metrics)
    return render(request, "annotations/model.html", context)


def _scores(metrics: Mapping[str, Any]) -> dict[str, Any]:
    """A model of version 1 has no baseline, reliability or comparison."""
    compared = metrics.get("comparison")
    return {
        "accuracy": plots.percent(metrics["accuracy"]),
        "curve": plots.curve(metrics["learning_curve"]),
        "confusion": plots.confusion(metrics),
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
