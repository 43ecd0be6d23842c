"""The pages on which engineers look after label sets."""

import re
from collections import Counter
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.core.files.uploadedfile import UploadedFile
from django.db.models import Count
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.utils.http import content_disposition_header

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find, require, visible
from accounts.errors import Invalid
from accounts.models import Workspace
from accounts.web.pages import form_page, page
from datasets.models import LabelClass, LabelSet, Project
from datasets.models.label_sets import EDITABLE, FeatureKind
from datasets.vocabulary import fields, label_set_files, label_sets
from datasets.vocabulary.labels import Classes

WITH_A_FORM = ("GET", "HEAD", "POST")


class ImportForm(forms.Form):
    file = forms.FileField(
        widget=forms.FileInput({"accept": ".json"}),
        help_text="A label set of the same name is updated. No class is ever removed.",
    )


class NewLabelSetForm(forms.Form):
    name = forms.CharField(max_length=80, help_text="Such as brackets.")
    classes = forms.CharField(
        widget=forms.Textarea({"rows": 10}),
        help_text="One on each line, or separated by commas. A colour is chosen for each.",
    )

    def clean_classes(self) -> list[str]:
        names = [name.strip() for name in re.split(r"[,;\t\r\n]", self.cleaned_data["classes"])]
        names = [name for name in names if name]
        if not 0 < len(names) <= label_sets.MOST_CLASSES:
            raise forms.ValidationError(f"Give from 1 to {label_sets.MOST_CLASSES} classes.")
        for name, count in Counter(names).items():
            if count > 1:
                raise forms.ValidationError(f"The class {name} is listed twice.")
            try:
                label_sets.require_class_name(name)
            except Invalid as refusal:
                raise forms.ValidationError(refusal.message) from refusal
        return names


class NewClassForm(forms.Form):
    name = forms.CharField(max_length=80)
    description = forms.CharField(max_length=500, required=False)
    feature = forms.ChoiceField(
        choices=[("", "None"), *FeatureKind.choices],
        required=False,
        help_text="The kind of feature that gets this class when rules pre-label a part.",
    )


class ClassForm(NewClassForm):
    colour = forms.CharField(widget=forms.ColorInput)
    retired = forms.BooleanField(
        label="Retired: kept on old labels, offered no more", required=False
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # `changed_data` then compares with what the page showed, so that saving an old page does
        # not undo someone else's edit.
        for field in self.fields.values():
            field.show_hidden_initial = True


@page(perms.LABELS_TEAM_UPDATE, methods=WITH_A_FORM)
def label_set_list(request: HttpRequest, actor: Actor) -> HttpResponse:
    places = actor.workspaces_with(perms.LABELS_TEAM_UPDATE)
    form = ImportForm(request.POST or None, request.FILES or None)
    workspaces = visible(actor, Workspace).filter(pk__in=places)
    form.fields["workspace"] = forms.ModelChoiceField(workspaces, empty_label=None)

    def read(file: UploadedFile, workspace: Workspace) -> HttpResponse:
        given = label_set_files.parse(file.read(label_set_files.LARGEST_FILE + 1))
        done = label_set_files.import_label_set(actor=actor, workspace=workspace, **given)
        news = f"Read {done.name}. Classes added: {len(done.added)}. Changed: {len(done.changed)}."
        if done.not_in_file:
            news += f" Not in the file, and left as they are: {len(done.not_in_file)}."
        messages.success(request, news)
        return redirect("label-set", done.id)

    rows = visible(actor, LabelSet).filter(workspace_id__in=places).select_related("workspace")
    projects = list(visible(actor, Project).only("slug", "label_set_id"))
    listed = [
        (row, [project.slug for project in projects if project.label_set_id == row.pk])
        for row in rows.annotate(class_count=Count("classes")).order_by("name", "id")
    ]
    return form_page(request, "datasets/label_set_list.html", form, read, label_sets=listed)


@page(perms.LABELS_TEAM_UPDATE, methods=WITH_A_FORM)
def new_label_set(request: HttpRequest, actor: Actor) -> HttpResponse:
    form = NewLabelSetForm(request.POST or None)
    places = visible(actor, Workspace).filter(
        pk__in=actor.workspaces_with(perms.LABELS_TEAM_UPDATE)
    )
    form.fields["workspace"] = forms.ModelChoiceField(places, empty_label=None)

    def create(**values: Any) -> HttpResponse:
        label_set = label_sets.create_label_set(actor=actor, **values)
        messages.success(request, f"Made the label set {label_set.name}.")
        return redirect("label-set", label_set.pk)

    return form_page(request, "datasets/label_set_form.html", form, create)


@page(perms.LABELS_TEAM_UPDATE, methods=WITH_A_FORM)
def label_set_page(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    label_set = find(actor, LabelSet, pk=id)
    require(actor, "update", label_set)

    def add(**values: str) -> HttpResponse:
        row = label_sets.add_class(actor=actor, label_set=label_set, **values)
        messages.success(request, f"Added the class {row.name}.")
        return redirect("label-set", id)

    classes = {row.number: row for row in visible(actor, LabelClass).filter(label_set=label_set)}
    listed = [
        (row, row.merged_into is not None and classes[row.merged_into]) for row in classes.values()
    ]
    form = NewClassForm(request.POST or None)
    return form_page(
        request,
        "datasets/label_set.html",
        form,
        add,
        label_set=label_set,
        classes=listed,
        label_fields=fields.described(Classes.of(id)),
    )


@page(perms.LABELS_TEAM_UPDATE, methods=WITH_A_FORM)
def class_page(request: HttpRequest, actor: Actor, id: UUID, number: int) -> HttpResponse:
    row = find(actor, LabelClass, label_set=find(actor, LabelSet, pk=id), number=number)
    require(actor, "update", row)
    form = ClassForm(request.POST or None, initial={name: getattr(row, name) for name in EDITABLE})

    def save(**values: Any) -> HttpResponse:
        changes = {name: values[name] for name in form.changed_data}
        saved = label_sets.edit_class(actor=actor, label_class=row, **changes)
        messages.success(request, f"Saved the class {saved.name}.")
        return redirect("label-set", id)

    return form_page(request, "datasets/label_class.html", form, save, label_class=row)


@page(perms.LABELS_TEAM_READ)
def label_set_file(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    label_set = find(actor, LabelSet, pk=id)
    return JsonResponse(
        label_set_files.export(label_set),
        json_dumps_params={"indent": 2, "ensure_ascii": False},
        headers={"Content-Disposition": content_disposition_header(True, f"{label_set.name}.json")},
    )
