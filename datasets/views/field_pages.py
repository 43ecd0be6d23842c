"""The page on which engineers add or change one of a label set's fields."""

from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find, require
from accounts.errors import Conflict
from accounts.web.pages import action, form_page, page, reporting
from datasets.models import LabelSet
from datasets.views.class_pages import WITH_A_FORM
from datasets.vocabulary import fields
from datasets.vocabulary.labels import Classes


class _FieldForm(forms.Form):
    name = forms.CharField(max_length=60, help_text="Such as thread or material.")
    type = forms.ChoiceField(choices=[(each, each.title()) for each in fields.TYPES])
    choices = forms.CharField(
        widget=forms.Textarea({"rows": 4}), required=False, help_text="One on each line."
    )
    unit = forms.CharField(max_length=20, required=False, help_text="Of a number, such as mm.")
    on = forms.MultipleChoiceField(
        label="Classes whose instances carry it",
        widget=forms.SelectMultiple({"size": 8}),
        required=False,
        help_text="With none, it is on the part.",
    )
    required = forms.BooleanField(label="Required to submit", required=False)

    def clean_choices(self) -> list[str]:
        return [line for line in self.cleaned_data["choices"].splitlines() if line.strip()]

    def clean_on(self) -> Any:
        return self.cleaned_data["on"] or fields.PART


@page(perms.LABELS_TEAM_UPDATE, methods=WITH_A_FORM)
def field_page(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    require(actor, "update", label_set := find(actor, LabelSet, pk=id))
    classes = Classes.of(id)
    known = {each["name"]: each for each in fields.described(classes)}
    if old := known.get(request.GET.get("name", "")):
        old |= {
            "choices": "\n".join(old["choices"]),
            "on": [] if old["on"] == fields.PART else old["on"],
        }
    form: Any = _FieldForm(request.POST or None, initial=old)
    form.fields["name"].disabled = bool(old)
    form.fields["on"].choices = [
        (n, n) for at, n in classes.names.items() if at not in classes.merged
    ]

    def save(**given: Any) -> HttpResponse:
        if not old and given["name"] in known:
            raise Conflict(f"The label set already has a field {given['name']}.")
        fields.save_fields(actor=actor, label_set=label_set, given=[given])
        messages.success(request, f"Saved the field {given['name']}.")
        return redirect("label-set", id)

    return form_page(request, "datasets/label_field.html", form, save, label_set=label_set, old=old)


@action(perms.LABELS_TEAM_UPDATE)
def remove_field(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    label_set, name = find(actor, LabelSet, pk=id), request.POST.get("name", "")
    require(actor, "update", label_set)
    with reporting(request, f"Removed the field {name}. Its stored values stay."):
        fields.save_fields(actor=actor, label_set=label_set, remove=name)
    return redirect("label-set", id)
