from contextlib import suppress
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.core.validators import slug_re
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find
from accounts.errors import Conflict, NotFound
from accounts.web.pages import action, page, reporting
from accounts.web.pagination import COUNT_UP_TO, capped, tally
from annotations.models import Assignment
from annotations.models.assignments import State
from annotations.workflow import (
    admission,
    exams,
    labelling,
    queue,
    review,
    starting_points,
    statistics,
)
from datasets.access import masking
from datasets.files import downloads
from datasets.models import Part
from datasets.views.viewer import drawers, inline_geometry, viewer_data

MOST_OPEN_SHOWN = 50
MOST_SUBMITTED_SHOWN = 10
# The session key of the project that "Submit and next" keeps to.
CHOSEN_PROJECT = "queue_project"
# The session key of the exam part that was opened last, so that the result can follow it.
_EXAM_PART = "exam_part"


@page(perms.QUEUE_OWN_CLAIM)
def my_queue(request: HttpRequest, actor: Actor) -> HttpResponse:
    own = queue.own_assignments(actor)
    open_now = own.filter(state=State.OPEN)
    groups = {
        "open": open_now.filter(sent_back=False, lease_expires_at__isnull=False),
        "sent_back": open_now.filter(sent_back=True),
        "assigned": open_now.filter(lease_expires_at=None),
    }
    shown = {name: _most_urgent(actor, rows) for name, rows in groups.items()}
    thumbnails = downloads.thumbnails(actor, [row.part for rows in shown.values() for row in rows])
    counts = queue.count_waiting(actor, up_to=COUNT_UP_TO + 1)
    submitted = own.filter(state=State.SUBMITTED)
    figures, obstacles = statistics.own_figures(), admission.obstacles(actor)
    context = {
        **{name: [(a, thumbnails.get(a.part_id)) for a in rows] for name, rows in shown.items()},
        "assigned_count": tally(groups["assigned"]),
        "projects": [(slug, capped(count, COUNT_UP_TO)) for slug, count in counts.items() if count],
        "chosen": request.session.get(CHOSEN_PROJECT),
        "waiting": capped(sum(counts.values()), COUNT_UP_TO),
        "submitted": masking.attach_parts(
            actor, submitted.order_by("-active_at", "-id")[:MOST_SUBMITTED_SHOWN]
        ),
        "obstacles": obstacles,
        "is_stopped": any(each.kind != "exam" for each in obstacles),
        "exams": exams.results(actor),
        "in_review": tally(submitted),
        "can_withdraw_several": submitted.filter(sampled=False)[1:2].exists(),
        "approved": sum(row.approved for row in figures),
        "annotators": [(actor.user, row) for row in figures],
    }
    return render(request, "annotations/queue.html", context)


def _most_urgent(actor: Actor, assignments: QuerySet[Assignment]) -> list[Assignment]:
    """The first of these assignments, with their parts. A join would miss masked parts."""
    if not masking.projects(actor):
        return list(
            assignments.select_related("part").order_by("-part__priority", "id")[:MOST_OPEN_SHOWN]
        )
    found = masking.attach_parts(actor, assignments.order_by("id"))
    return sorted(found, key=lambda each: -each.part.priority)[:MOST_OPEN_SHOWN]


@action(perms.QUEUE_OWN_CLAIM)
def next_part(request: HttpRequest, actor: Actor) -> HttpResponse:
    """Claims from the project that the form names or, if it has no such field, the last one."""
    project = request.POST.get("project", request.session.get(CHOSEN_PROJECT)) or None
    part = None
    if ended := exams.just_ended(actor, request.session.pop(_EXAM_PART, None)):
        return redirect("exam", ended)
    if project is None or slug_re.match(project):
        try:
            with suppress(NotFound):
                part = queue.claim_next(actor=actor, project=project)
        except (admission.LimitReached, admission.NotAdmitted):
            # The queue page says why.
            request.session[CHOSEN_PROJECT] = None
            return redirect("queue")
    kept = project if part else None
    if kept != request.session.get(CHOSEN_PROJECT):
        request.session[CHOSEN_PROJECT] = kept
    if part:
        return redirect("label", part.pk)
    where = " in that project" if project else ""
    messages.info(request, f"Nothing is waiting for you{where} now.")
    return redirect("queue")


@page(perms.ANNOTATIONS_OWN_CREATE)
def label(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part = find(actor, Part, pk=id)
    try:
        labelling.note_opened(actor=actor, part=part)
    except Conflict as conflict:
        messages.info(request, conflict.message)
        return redirect("home")
    assignment = queue.own_assignments(actor).filter(part=part, state=State.OPEN).first()
    start = starting_points.find(actor, part, assignment)
    viewer = viewer_data(
        actor,
        part,
        start,
        mode="label",
        revision=start.draft_revision,
        submissionRevision=start.submission_revision,
        preLabel=start.suggestions,
        feedback=review.feedback(actor, part) if assignment and assignment.sent_back else None,
        chosenProject=request.session.get(CHOSEN_PROJECT),
        afterwards=None if assignment else part.get_absolute_url(),
    )
    context: dict[str, Any] = {
        "part": part,
        "assignment": assignment,
        "origin": start.origin,
        "retired_notice": start.retired_notice,
        "revision_notice": start.revision_notice,
        "viewer": viewer,
        "geometry": inline_geometry(actor, part),
    }
    context["drawers"] = drawers(actor, part)
    if progress := assignment and exams.progress(part):
        context["exam"], request.session[_EXAM_PART] = progress, str(part.pk)
    return render(request, "annotations/label.html", context)


@action(perms.ANNOTATIONS_OWN_CREATE)
def withdraw(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part = find(actor, Part, pk=id)
    with reporting(request):
        labelling.withdraw(actor=actor, part=part)
        return redirect("label", part.pk)
    return redirect(part)


@action(perms.QUEUE_OWN_CLAIM)
def withdraw_all(request: HttpRequest, actor: Actor) -> HttpResponse:
    withdrawn, kept = labelling.withdraw_all(actor=actor)
    final = f" {kept:,} can't be, having been drawn for review or corrected." if kept else ""
    messages.info(request, f"Withdrew {withdrawn:,} part{pluralize(withdrawn)}.{final}")
    return redirect("queue")


@action(perms.QUEUE_OWN_CLAIM)
def hand_back(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part = find(actor, Part, pk=id)
    with reporting(request, f"Handed back {part.name}. The queue won't offer it to you again."):
        queue.hand_back(
            actor=actor,
            part=part,
            reason=request.POST.get("reason", ""),
            broken=bool(request.POST.get("broken")),
        )
    return redirect("queue")
