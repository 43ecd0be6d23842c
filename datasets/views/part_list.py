from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.errors import Invalid
from accounts.web.pages import page
from accounts.web.pagination import capped, page_of, tally
from datasets.catalogue import projects
from datasets.catalogue.filters import PartFilter, filter_parts, parts_of
from datasets.files import downloads
from datasets.models import Part, Project, Status
from datasets.vocabulary import tagging
from datasets.vocabulary.labels import Classes

COUNT_UP_TO = 5000


@page(perms.PARTS_TEAM_READ)
def part_list(request: HttpRequest, actor: Actor) -> HttpResponse:
    project = projects.chosen_project(actor, request.GET.get("project"))
    if project is None:
        return render(request, "datasets/no_projects.html")

    parts, problem = parts_of(actor, project), ""
    try:
        filters = _filters(request.GET)
        tab: dict[str, Any] = {
            key: filters.pop(key) for key in ("annotation_status", "failed") if key in filters
        }
        parts = filter_parts(parts, filters)
    except Invalid as refusal:
        parts, filters, tab, problem = parts.none(), {}, {}, refusal.message
    shown = page_of(request, filter_parts(parts, tab), newest_first=True)
    tags = tagging.tags_of([part.pk for part in shown.rows])
    thumbnails = downloads.thumbnails(actor, shown.rows)
    context = {
        "projects": list(visible(actor, Project)),
        "project": project,
        "page": shown,
        "rows": [(part, thumbnails.get(part.pk), tags[part.pk].items()) for part in shown.rows],
        "tabs": _tabs(parts, tab),
        "filtered": bool(filters or tab or problem),
        "problem": problem,
        "tag_suggestions": tagging.suggestions(actor, [project.workspace_id]),
        "class_names": Classes.of(project.label_set_id).numbers,
        "can_push": actor.can(perms.PARTS_OWN_CREATE, project.workspace_id),
        "busy": any(part.processing for part in shown.rows),
    }
    return render(request, "datasets/part_list.html", context)


def _filters(query: QueryDict) -> dict[str, Any]:
    filled = QueryDict(mutable=True)
    for name, values in query.lists():
        if values := [value for value in values if value.strip()]:
            filled.setlist(name, values)
    form = PartFilter(data=filled)
    if not form.is_valid():
        raise Invalid(f"These filters can't be used: {', '.join(form.errors)}.")
    return dict(form.validated_data)


def _tabs(parts: QuerySet[Part], chosen: dict[str, Any]) -> list[dict[str, Any]]:
    counts = {each: tally(parts.filter(status=each), COUNT_UP_TO) for each in Status}
    tabs: list[tuple[str, int, dict[str, Any]]] = [
        ("All", capped(sum(counts.values()), COUNT_UP_TO), {}),
        *((each.label, counts[each], {"annotation_status": each.value}) for each in Status),
        ("Failed", tally(parts.filter(error__gt=""), COUNT_UP_TO), {"failed": True}),
    ]
    return [
        {"label": label, "count": count, "current": filters == chosen, **filters}
        for label, count, filters in tabs
    ]
