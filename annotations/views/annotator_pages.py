"""What a project's annotators have opened and done, for its engineers and admins."""

from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find, rules_for, visible
from accounts.errors import Denied
from accounts.models import User
from accounts.people import pausing
from accounts.web.pages import action, page, reporting
from accounts.web.pagination import page_of
from annotations.reports import annotators
from annotations.workflow import admission
from datasets.catalogue import projects
from datasets.models import Project
from datasets.views.project_choice import project_of_page


@page(perms.PARTS_TEAM_UPDATE)
def annotator_list(request: HttpRequest, actor: Actor) -> HttpResponse:
    project = _chosen_project(request, actor)
    if project is None:
        return render(request, "datasets/no_projects.html")
    context = {
        "projects": _overseen(actor),
        "project": project,
        "rows": annotators.of_project(actor, project),
        "days": annotators.DAYS,
        "is_admin": actor.can(perms.MEMBERS_TEAM_MANAGE, project.workspace_id),
    }
    return render(request, "annotations/annotator_list.html", context)


@page(perms.PARTS_TEAM_UPDATE)
def annotator_page(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    person, project = find(actor, User, pk=id), _chosen_project(request, actor)
    if project is None:
        return render(request, "datasets/no_projects.html")
    context = {
        "projects": _overseen(actor),
        "project": project,
        "person": person,
        "page": page_of(request, annotators.parts_of(actor, project, person), newest_first=True),
    }
    return render(request, "annotations/annotator.html", context)


@action(perms.PARTS_TEAM_UPDATE)
def change_standing(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    """Pauses, resumes or readmits a person, by the button that was pressed."""
    project = projects.find_project(actor, request.POST.get("project", ""))
    person, wanted = find(actor, User, pk=id), request.POST.get("do")
    if wanted == "readmit":
        with reporting(request, f"{person.email} can claim from {project.slug} again."):
            admission.readmit(actor=actor, project=project, person=person)
    else:
        paused = wanted == "pause"
        with reporting(request, pausing.describe(person, paused=paused), Denied):
            pausing.set_paused(actor=actor, user_id=person.pk, paused=paused)
    return redirect(reverse("annotators", query={"project": project.slug}))


def _overseen(actor: Actor) -> list[Project]:
    return list(
        visible(actor, Project).filter(rules_for(Project).where(actor, perms.PARTS_TEAM_UPDATE))
    )


def _chosen_project(request: HttpRequest, actor: Actor) -> Project | None:
    overseen = visible(actor, Project).filter(pk__in=[each.pk for each in _overseen(actor)])
    return project_of_page(request, actor, overseen)
