"""Remembers which project a browser last looked at, for the pages that show one at a time."""

from django.db.models import QuerySet
from django.http import HttpRequest

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from datasets.catalogue.projects import find_project
from datasets.models import Project

_KEY = "project"


def project_of_page(
    request: HttpRequest, actor: Actor, among: QuerySet[Project] | None = None
) -> Project | None:
    """The project that the query names, or else the last one chosen, or else the first."""
    if slug := request.GET.get("project"):
        project = find_project(actor, slug)
        if remembered_id(request) != str(project.pk):
            request.session[_KEY] = str(project.pk)
        return project
    projects = visible(actor, Project) if among is None else among
    last = remembered_id(request)
    return (projects.filter(pk=last).first() if last else None) or projects.first()


def remembered_id(request: HttpRequest) -> str | None:
    found: str | None = request.session.get(_KEY)
    return found
