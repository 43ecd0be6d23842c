import copy
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.html import format_html

from accounts.access.actor import Actor
from accounts.access.mirror import require, visible
from accounts.admin.base import ScopedAdmin, ScopedFilter
from accounts.errors import Invalid
from accounts.web.pages import actor_of
from datasets.catalogue import projects
from datasets.models import LabelSet, Project
from datasets.models.projects import (
    ADMISSION,
    PRE_LABELLING,
    PROTECTION,
    QUALITY,
    STEERING,
    AnnotatorsGet,
)
from datasets.vocabulary import label_sets

_NEWER = {*PROTECTION, *ADMISSION}


class NewProjectForm(forms.ModelForm[Project]):
    labels = forms.ChoiceField(
        label="Label set",
        help_text="With machining, rules pre-label holes, fillets and chamfers from the first "
        "part. The label set can't be changed afterwards.",
    )


@admin.register(Project)
class ProjectAdmin(ScopedAdmin[Project]):
    list_display = [
        "slug",
        "name",
        "workspace",
        "label_set",
        "annotators_get",
        "priority",
        "paused",
        "parts",
    ]
    list_filter = [("workspace", ScopedFilter)]
    search_fields = ["slug", "name"]
    ordering = ["slug"]
    add_form = NewProjectForm
    add_fields = ["name", "slug", "workspace", "labels", *PROTECTION]
    edit_fields = ["name", *STEERING, *PROTECTION, *ADMISSION, *QUALITY, *PRE_LABELLING]
    hidden_fields = ["tenant", "salt"]
    deletable = True

    def parts(self, project: Project) -> str:
        url = reverse("parts", query={"project": project.slug})
        return format_html('<a href="{}">Open</a>', url)

    def get_form(self, request: HttpRequest, obj: Any = None, *args: Any, **kwargs: Any) -> Any:
        form = super().get_form(request, obj, *args, **kwargs)
        if obj is None:
            own = visible(actor_of(request), LabelSet).values_list("name", flat=True)
            # The declared field is shared by every request, so this form gets a copy.
            field = form.base_fields["labels"] = copy.deepcopy(form.base_fields["labels"])
            field.choices = [(name, name) for name in dict.fromkeys([*label_sets.BUILT_IN, *own])]
        # A form that was loaded or scripted before these fields existed leaves them as they are.
        for name in _NEWER & form.base_fields.keys():
            form.base_fields[name].required = form.base_fields[name].required and (
                request.method != "POST" or name in request.POST
            )
        return form

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        return {
            "annotators_get": AnnotatorsGet.MESH,
            **super().get_changeform_initial_data(request),
        }

    def create(self, actor: Actor, values: dict[str, Any]) -> Project:
        label_set = values.pop("labels")
        return projects.create_project(actor=actor, label_set=label_set, **values)

    def change(self, actor: Actor, row: Project, form: Any) -> None:
        changes = {
            name: form.cleaned_data[name]
            for name in form.changed_data
            if name in form.data or name not in _NEWER
        }
        projects.edit_project(actor=actor, project=row, **changes)

    def delete_view(
        self, request: HttpRequest, object_id: str, extra_context: Any = None
    ) -> HttpResponse:
        actor, project = actor_of(request), self.get_object(request, object_id)
        if project is None:
            raise Http404
        require(actor, "delete", project)
        problem = ""
        if request.method == "POST":
            confirmation = request.POST.get("confirm", "").strip()
            try:
                projects.delete_project(actor=actor, project=project, confirmation=confirmation)
            except Invalid:
                problem = f"Type {project.slug} to confirm."
            else:
                messages.success(request, f"Deleted the project {project.slug}.")
                return redirect("admin:datasets_project_changelist")
        context = {"project": project, "contents": projects.contents(project), "problem": problem}
        return self.page(request, "admin/delete_project.html", f"Delete {project.slug}?", **context)
