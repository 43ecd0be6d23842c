"""The page on which engineers choose which held parts to label."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize
from django.urls import reverse

from accounts import perms
from accounts.access.actor import Actor
from accounts.web import sent_forms
from accounts.web.pages import form_page, page
from annotations.selecting import selection
from datasets.catalogue.filters import filter_parts, parts_of
from datasets.files import downloads
from datasets.views.part_list import filters_in
from datasets.views.project_choice import project_of_page

_TEMPLATE = "annotations/select.html"
_MOST_SHOWN = 60


class _SelectionForm(forms.Form):
    method = forms.ChoiceField(
        label="Choose",
        choices=[
            ("diverse", "Shapes unlike those that are labelled"),
            ("uncertain", "Where the model in use doubts most"),
            ("random", "At random"),
        ],
    )
    count = forms.IntegerField(label="How many", min_value=1, max_value=selection.MOST, initial=20)
    seed = forms.IntegerField(initial=0, help_text="The same seed chooses the same parts.")


@page(perms.PARTS_TEAM_UPDATE, methods=("GET", "HEAD", "POST"))
def select(request: HttpRequest, actor: Actor) -> HttpResponse:
    if (project := project_of_page(request, actor)) is None:
        return render(request, "datasets/no_projects.html")
    form, filters = _SelectionForm(request.POST or None), filters_in(request.GET) | {"held": True}
    context: dict[str, Any] = {
        "project": project,
        "held": filter_parts(parts_of(actor, project), filters, actor).count(),
        "is_filtered": len(filters) > 1,
    }

    def choose(**values: Any) -> HttpResponse:
        dry_run = "release" not in request.POST
        values |= {"dry_run": dry_run, "infer": dry_run and "has_run" not in request.POST}
        done = selection.select(actor=actor, project=project, filters=filters, **values)
        if not (dry_run or done.run):
            count = len(done.chosen)
            messages.success(request, f"Released {count:,} part{pluralize(count)} to the queue.")
            return redirect(reverse("parts", query={"project": project.slug}))
        sent_forms.changed_nothing(request)
        pictures = downloads.thumbnails(actor, [part for part, _ in done.chosen[:_MOST_SHOWN]])
        shown = [(part, why, pictures.get(part.pk)) for part, why in done.chosen[:_MOST_SHOWN]]
        return render(request, _TEMPLATE, context | {"form": form, "done": done, "shown": shown})

    return form_page(request, _TEMPLATE, form, choose, **context)
