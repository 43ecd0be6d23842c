"""A part's neighbours, and a project's families of near-copies."""

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from accounts import perms
from accounts.access.actor import Actor
from accounts.errors import Conflict
from accounts.web.pages import page
from datasets.catalogue import duplicates
from datasets.catalogue.filters import parts_of
from datasets.files import downloads
from datasets.models import Part
from datasets.views.part_list import filters_in
from datasets.views.part_page import Panel
from datasets.views.project_choice import project_of_page

_NEIGHBOURS, _FAMILIES, _MEMBERS = 6, 20, 12


def neighbours_panel(request: HttpRequest, actor: Actor, part: Part) -> Panel | None:
    if not (
        part.described_at and actor.can(perms.PARTS_TEAM_READ, part.workspace_id, part.project_id)
    ):
        return None
    from datasets.similarity import neighbours, vectors

    try:
        found = neighbours.similar_to(actor, part, _NEIGHBOURS)
    except Conflict:
        return None
    pictures = downloads.thumbnails(actor, [other for other, _ in found])
    shown = [(other, far, far < vectors.NEAR, pictures.get(other.pk)) for other, far in found]
    return Panel("datasets/neighbours.html", {"neighbours": shown}) if shown else None


@page(perms.PARTS_TEAM_READ)
def families(request: HttpRequest, actor: Actor) -> HttpResponse:
    if (project := project_of_page(request, actor)) is None:
        return render(request, "datasets/no_projects.html")
    found = duplicates.families_of(actor, project, filters_in(request.GET))
    shown = Paginator(found, _FAMILIES).get_page(request.GET.get("page"))
    ids = [member.id for family in shown for member in family.parts[:_MEMBERS]]
    parts = parts_of(actor, project).in_bulk(ids)
    pictures = downloads.thumbnails(actor, list(parts.values()))
    context = {
        "project": project,
        "page": shown,
        "differing": sum(family.labelled_differently for family in found),
        "families": [
            (family, [(parts[m.id], pictures.get(m.id)) for m in family.parts if m.id in parts])
            for family in shown
        ],
    }
    return render(request, "datasets/families.html", context)
