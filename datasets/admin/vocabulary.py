from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html

from accounts.access.actor import Actor
from accounts.admin.base import ScopedAdmin, ScopedFilter
from datasets.models import LabelClass, LabelSet, TagDefinition
from datasets.vocabulary import label_sets, tag_definitions


class NewLabelSetForm(forms.ModelForm[LabelSet]):
    class_names = forms.CharField(label="Classes", widget=forms.Textarea, help_text="One a line.")


@admin.register(LabelSet)
class LabelSetAdmin(ScopedAdmin[LabelSet]):
    list_display = ["name", "workspace", "its_classes"]
    list_filter = [("workspace", ScopedFilter)]
    search_fields = ["name"]
    add_form = NewLabelSetForm
    add_fields = ["name", "workspace", "class_names"]
    readonly_fields = ["its_classes"]

    @admin.display(description="classes")
    def its_classes(self, label_set: LabelSet) -> str:
        url = reverse("label-set", args=[label_set.pk])
        return format_html('<a href="{}">Edit, merge or split its classes</a>', url)

    def create(self, actor: Actor, values: dict[str, Any]) -> LabelSet:
        classes = [line.strip() for line in values.pop("class_names").splitlines() if line.strip()]
        return label_sets.create_label_set(actor=actor, classes=classes, **values)


@admin.register(LabelClass)
class LabelClassAdmin(ScopedAdmin[LabelClass]):
    list_display = ["name", "number", "colour", "description", "feature", "retired", "label_set"]
    list_filter = [("label_set", ScopedFilter), "retired"]
    search_fields = ["name"]
    ordering = ["label_set_id", "number"]
    add_fields = ["label_set", "name", "description", "feature"]
    edit_fields = ["name", "colour", "description", "feature", "retired"]

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "colour":
            kwargs["widget"] = forms.ColorInput
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    def create(self, actor: Actor, values: dict[str, Any]) -> LabelClass:
        return label_sets.add_class(actor=actor, **values)

    def change(self, actor: Actor, row: LabelClass, form: Any) -> None:
        changes = {name: form.cleaned_data[name] for name in form.changed_data}
        label_sets.edit_class(actor=actor, label_class=row, **changes)


@admin.register(TagDefinition)
class TagDefinitionAdmin(ScopedAdmin[TagDefinition]):
    list_display = ["key", "type", "allowed_values", "workspace"]
    list_filter = [("workspace", ScopedFilter)]
    search_fields = ["key"]
    add_fields = ["key", "workspace", *tag_definitions.EDITABLE]
    edit_fields = tag_definitions.EDITABLE
    deletable = True

    def create(self, actor: Actor, values: dict[str, Any]) -> TagDefinition:
        return tag_definitions.define_tag(actor=actor, **values)

    def change(self, actor: Actor, row: TagDefinition, form: Any) -> None:
        self.create(actor, {"workspace": row.workspace, "key": row.key, **form.cleaned_data})
