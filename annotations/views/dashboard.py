from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.models import User
from accounts.site_settings import time_zones
from accounts.web.pages import page
from annotations.reports import summaries
from annotations.workflow.periods import ALL_TIME, Period
from datasets.models import Project, Status
from datasets.views.charts import bars
from datasets.views.project_choice import project_of_page


@page(perms.ANNOTATIONS_TEAM_READ)
def dashboard(request: HttpRequest, actor: Actor) -> HttpResponse:
    project = project_of_page(request, actor)
    if project is None:
        return render(request, "datasets/no_projects.html")
    period = Period.parse(request.GET.get("from"), request.GET.get("to"), time_zones.of(actor))
    found = summaries.figures(actor, project, period, fresh="fresh" in request.GET)
    people = visible(actor, User).in_bulk([row.annotator for row in found["annotators"]])
    backlog = {Status(status).label: count for status, count in found["backlog"].items()}
    days = {"Submitted": found["submitted_by_day"], "Approved": found["approved_by_day"]}
    context = {
        "project": project,
        "as_of": found["as_of"],
        "period": period,
        "has_period": period != ALL_TIME,
        "projects": visible(actor, Project),
        "days": [
            (name, bars(counts, largest_first=False), sum(counts.values()), max(counts.values()))
            for name, counts in days.items()
        ],
        "backlog": bars(backlog, largest_first=False),
        "times": bars(found["time_per_part"], largest_first=False),
        "classes": bars(found["faces_by_class"]),
        "annotators": [(people.get(row.annotator), row) for row in found["annotators"]],
        "pre_labels": found["pre_labels"],
        "can_configure": actor.can(perms.PROJECTS_TEAM_MANAGE, project.workspace_id),
    }
    return render(request, "annotations/dashboard.html", context)
