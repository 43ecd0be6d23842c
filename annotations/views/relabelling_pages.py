"""The pages that preview a merge or a split of a class, and then make it."""

from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find
from accounts.web.pages import form_page, page
from annotations.relabelling import changes
from datasets.models import LabelSet

TEMPLATE = "annotations/relabel.html"


class MergeForm(forms.Form):
    source = forms.ChoiceField(label="Merge this class")
    into = forms.ChoiceField(label="Into")


class SplitForm(forms.Form):
    source = forms.ChoiceField(label="Split this class")
    into = forms.CharField(
        label="Into",
        max_length=4000,
        widget=forms.Textarea({"rows": 3}),
        help_text="One class a line. New ones are added. List the class itself to keep it.",
    )

    def clean_into(self) -> list[str]:
        return [line.strip() for line in self.cleaned_data["into"].splitlines() if line.strip()]


@page(perms.LABELS_TEAM_UPDATE, methods=("GET", "HEAD", "POST"))
def merge(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    return _preview_or_change(request, actor, id, "merge", MergeForm, changes.merge_class)


@page(perms.LABELS_TEAM_UPDATE, methods=("GET", "HEAD", "POST"))
def split(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    return _preview_or_change(request, actor, id, "split", SplitForm, changes.split_class)


def _preview_or_change(
    request: HttpRequest, actor: Actor, id: UUID, verb: str, shape: type[forms.Form], change: Any
) -> HttpResponse:
    """Only the preview's own form has `confirmed`, so no change is made unseen."""
    label_set = find(actor, LabelSet, pk=id)
    actor.require(perms.LABELS_TEAM_UPDATE, label_set.workspace_id)
    form = shape(request.POST or None, initial={"source": request.GET.get("source")})
    classes = list(label_set.classes.filter(merged_into=None))
    for name, field in form.fields.items():
        if isinstance(field, forms.ChoiceField):
            offered = [each.name for each in classes if name == "source" or not each.retired]
            field.choices = [("", "Choose a class"), *zip(offered, offered, strict=True)]
    context = {"label_set": label_set, "verb": verb}

    def submit(**values: Any) -> HttpResponse:
        dry_run = "confirmed" not in request.POST
        touched = change(actor=actor, label_set=label_set, dry_run=dry_run, **values)
        if dry_run:
            return render(
                request, TEMPLATE, {"form": form, "touched": touched, **context, **values}
            )
        messages.success(
            request,
            f"The {verb} of {values['source']} touched {touched.faces:,} "
            f"face{pluralize(touched.faces)} of {touched.parts:,} part{pluralize(touched.parts)}.",
        )
        return redirect("label-set", label_set.pk)

    return form_page(request, TEMPLATE, form, submit, **context)
