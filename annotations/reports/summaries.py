"""Keeps the dashboard quick for large projects, by having a worker count them in advance."""

import json
from dataclasses import astuple
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.utils import timezone
from procrastinate.contrib.django import app

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.plumbing import job_queue, locks
from accounts.rls import call
from accounts.site_settings import time_zones
from annotations.models import ProjectSummary
from annotations.workflow import statistics
from annotations.workflow.periods import ALL_TIME, Period
from datasets.models import Part, Project
from datasets.vocabulary.labels import Classes

LARGE_FROM = 5000
# A visit has a summary counted again once it is this old.
FRESH_FOR = timedelta(minutes=1)
# A summary that is older than this is not shown, because no worker is keeping it up to date.
OLDEST_SHOWN = timedelta(minutes=10)
# Workers stop counting a project whose dashboard nobody has opened for this long.
KEPT_FOR = timedelta(days=7)
# An event is dated before its transaction commits, so a count just after may have missed it.
COMMIT_MARGIN = timedelta(seconds=30)


def figures(
    actor: Actor, project: Project, period: Period = ALL_TIME, *, fresh: bool = False
) -> dict[str, Any]:
    """What `statistics.of_project` returns, with `as_of` set if it comes from a summary.

    The project is counted now if `fresh` is set, or the summary may lack the actor's own changes.
    """
    if period != ALL_TIME:
        return {**statistics.of_project(actor, project, period), "as_of": None}
    summary = visible(actor, ProjectSummary).filter(project=project).first()
    if summary and not fresh and _is_current(project, summary):
        found = statistics.with_model_names(actor, project, _decoded(summary.figures))
        found["as_of"] = summary.as_of
    else:
        found = {**statistics.of_project(actor, project), "as_of": None}
    if summary:
        is_due = timezone.now() - summary.wanted_at > FRESH_FOR
    else:
        is_due = sum(found["backlog"].values()) >= LARGE_FROM
    if is_due and actor.user_id:
        job_queue.enqueue(app.tasks["summarise_project"], project_id=str(project.pk))
    return found


def _is_current(project: Project, summary: ProjectSummary) -> bool:
    if timezone.now() - summary.as_of >= OLDEST_SHOWN or call(
        "caller_changed_since", summary.workspace_id, summary.as_of - COMMIT_MARGIN
    ):
        return False
    # Renaming a class adds nothing to the history.
    counted_classes = json.loads(summary.figures)["faces_by_class"].keys()
    return bool(counted_classes <= Classes.of(project.label_set_id).numbers.keys())


def refresh(project: Project, *, was_visited: bool) -> None:
    """Counts a project again, or removes its summary if it is small or no longer looked at.

    Call it under service access.
    """
    locks.hold(f"summary {project.pk}")
    stored, now = ProjectSummary.objects.filter(project=project), timezone.now()
    if was_visited:
        stored.update(wanted_at=now)
    is_wanted = was_visited or stored.filter(wanted_at__gt=now - KEPT_FOR).exists()
    if not is_wanted or not Part.objects.filter(project=project)[LARGE_FROM - 1 :].exists():
        stored.delete()
    elif not stored.filter(as_of__gt=now - FRESH_FOR).exists():
        all_time = Period(zone=time_zones.of_tenant(project.tenant_id))
        found = statistics.count(project, all_time, lambda model: model.objects.all())
        values = {"workspace_id": project.workspace_id, "as_of": now, "figures": _encoded(found)}
        ProjectSummary.objects.update_or_create(project=project, defaults=values)


def _encoded(found: dict[str, Any]) -> str:
    rows = {name: [astuple(row) for row in found[name]] for name in ("annotators", "pre_labels")}
    return json.dumps(found | rows, default=str)


def _decoded(text: str) -> dict[str, Any]:
    found: dict[str, Any] = json.loads(text)
    return found | {
        "annotators": [statistics.Figures(UUID(pk), *rest) for pk, *rest in found["annotators"]],
        "pre_labels": [statistics.Changes(*row) for row in found["pre_labels"]],
    }
