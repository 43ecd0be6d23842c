from collections.abc import Callable, Sequence
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.errors import Invalid
from accounts.plumbing.extensions import ExtensionPoint
from accounts.plumbing.validation import describe_errors
from accounts.web.pages import page
from accounts.web.pagination import capped, page_of, tally
from datasets.bulk.actions import ACTIONS
from datasets.catalogue.filters import ABOUT_WORK, PartFilter, filter_parts, parts_of
from datasets.files import downloads
from datasets.geometry.structure import FEATURE_KINDS
from datasets.models import BulkChange, Part, Project, Status
from datasets.views import part_grid
from datasets.views.project_choice import project_of_page
from datasets.vocabulary import tagging
from datasets.vocabulary.labels import Classes

COUNT_UP_TO = 5000
# Functions that give lines to show under parts' names, by part id.
NOTES = ExtensionPoint[Callable[[Actor, Sequence[Part]], dict[UUID, list[str]]]]()
# Functions that give the emails of a project's annotators, to suggest.
ANNOTATORS = ExtensionPoint[Callable[[Actor, Project], list[str]]]()


@page(perms.PARTS_TEAM_READ)
def part_list(request: HttpRequest, actor: Actor) -> HttpResponse:
    project = project_of_page(request, actor)
    if project is None:
        return render(request, "datasets/no_projects.html")

    parts, problem = parts_of(actor, project), ""
    try:
        filters = filters_in(request.GET)
        tab: dict[str, Any] = {
            key: filters.pop(key)
            for key in ("annotation_status", "failed", "held")
            if key in filters
        }
        parts = filter_parts(parts, filters, actor, project)
    except Invalid as refusal:
        parts, filters, tab, problem = parts.none(), {}, {}, refusal.message
    shown = page_of(request, filter_parts(parts, tab), newest_first=True)
    tags = tagging.tags_of([part.pk for part in shown.rows])
    thumbnails = downloads.thumbnails(actor, shown.rows)
    notes = [found(actor, shown.rows) for found in NOTES]
    is_grid, classes = request.GET.get("view") == "grid", Classes.of(project.label_set_id)
    versions = part_grid.versions_of(actor, shown.rows) if is_grid else {}
    everywhere, tabs = list(visible(actor, Project)), _tabs(parts, tab)
    context = {
        "projects": everywhere,
        "project": project,
        "page": shown,
        "rows": [
            (
                part,
                thumbnails.get(part.pk),
                tags[part.pk].items(),
                [line for each in notes for line in each.get(part.pk, [])],
                versions[part.pk][0] if part.pk in versions else "",
            )
            for part in shown.rows
        ],
        "grid": is_grid and part_grid.grid_context(versions, classes),
        "tabs": tabs,
        "matching": tally(filter_parts(parts, tab), COUNT_UP_TO) if tab else tabs[0]["count"],
        "more_filters": filters.keys() & {*ABOUT_WORK, "pushed_from", "pushed_to"},
        "handed_back": filters.get("handed_back"),
        "has_priorities": any(part.priority for part in shown.rows),
        "annotators": [email for found in ANNOTATORS for email in found(actor, project)],
        **_bulk_context(actor, project, everywhere),
        "filtered": bool(filters or tab or problem),
        "problem": problem,
        "tag_suggestions": tagging.suggestions(actor, [project.workspace_id]),
        "where": [each for each in request.GET.getlist("where") if each.strip()] + [""],
        "feature_kinds": ["hole", *FEATURE_KINDS],
        "can_select": actor.can(perms.PARTS_TEAM_UPDATE, project.workspace_id, project.pk),
        "class_names": classes.numbers,
        "can_push": actor.can(perms.PARTS_OWN_CREATE, project.workspace_id, project.pk),
        "busy": any(part.processing for part in shown.rows),
    }
    return render(request, "datasets/part_list.html", context)


def _bulk_context(actor: Actor, project: Project, everywhere: list[Project]) -> dict[str, Any]:
    siblings = [p for p in everywhere if p.workspace_id == project.workspace_id and p != project]
    actions = [
        each
        for each in ACTIONS
        if each.is_open_to(actor, project) and (siblings or each.name != "move")
    ]
    running = visible(actor, BulkChange).filter(project=project, state=BulkChange.State.RUNNING)
    return {
        "siblings": siblings,
        "actions": sorted(actions, key=lambda each: each.name == "delete"),
        "running": running.order_by("id")[:5],
    }


def filters_in(query: QueryDict) -> dict[str, Any]:
    """The filters in the page's query string, where an empty box means no filter."""
    filled = QueryDict(mutable=True)
    for name, values in query.lists():
        if values := [value for value in values if value.strip()]:
            filled.setlist(name, values)
    form = PartFilter(data=filled)
    if not form.is_valid():
        raise Invalid(f"These filters can't be used. {describe_errors(form.errors)}")
    return dict(form.validated_data)


def _tabs(parts: QuerySet[Part], chosen: dict[str, Any]) -> list[dict[str, Any]]:
    counts = {each: tally(parts.filter(status=each), COUNT_UP_TO) for each in Status}
    tabs: list[tuple[str, int, dict[str, Any]]] = [
        ("All", capped(sum(counts.values()), COUNT_UP_TO), {}),
        *((each.label, counts[each], {"annotation_status": each.value}) for each in Status),
        ("Failed", tally(parts.filter(error__gt=""), COUNT_UP_TO), {"failed": True}),
    ]
    if held := tally(parts.filter(on_hold=True), COUNT_UP_TO):
        tabs.insert(1, ("Held", held, {"held": True}))
    return [
        {"label": label, "count": count, "current": filters == chosen, **filters}
        for label, count, filters in tabs
    ]
