"""The labelling section of a part's page."""

from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find, visible
from accounts.web.pages import action, reporting
from accounts.web.pagination import uuid_from
from annotations.models import Assignment
from annotations.models.assignments import ACTIVE, State
from annotations.models.versions import Kind
from annotations.workflow import labelling, queue
from datasets.catalogue import history
from datasets.models import Part, PartEvent, StandIn, Status
from datasets.views.part_page import Panel

MOST_SHOWN = 50


def part_panel(request: HttpRequest, actor: Actor, part: Part) -> Panel | None:
    if not any(
        actor.can(name, part.workspace_id, part.project_id)
        for name in (perms.ANNOTATIONS_TEAM_READ, perms.QUEUE_OWN_CLAIM, perms.QUEUE_TEAM_REVIEW)
    ):
        return None
    versions = list(labelling.versions(actor, part).select_related("author", "review")[:MOST_SHOWN])
    asked_for = uuid_from(request.GET, "version")
    if asked_for or part.canonical_id:
        shown = next((each for each in versions if each.pk == asked_for), None)
    else:
        shown = next((each for each in versions if each.kind != Kind.DRAFT), None)

    assignments = visible(actor, Assignment).filter(part=part).prefetch_related("annotator")
    turns = list(assignments.filter(state__in=[*ACTIVE, State.HANDED_BACK]).order_by("-id"))
    is_free = part.status in {Status.PRE_LABELED, Status.APPROVED}
    can_assign = actor.can(perms.PARTS_TEAM_UPDATE, part.workspace_id, part.project_id) and (
        is_free or part.status == Status.IN_PROGRESS
    )
    latest = next((each for each in versions if each.kind == Kind.SUBMISSION), None)
    context = {
        "stand_in": visible(actor, StandIn).filter(part=part).first(),
        "versions": versions,
        "shown": shown,
        "assignment": next((each for each in turns if each.state in ACTIVE), None),
        "handed_back": [each for each in turns if each.state == State.HANDED_BACK],
        "annotators": list(queue.annotators(actor, part.workspace_id, part.project_id))
        if can_assign
        else [],
        "can_unassign": can_assign and not is_free,
        "can_label": is_free
        and actor.can(perms.ANNOTATIONS_OWN_CREATE, part.workspace_id, part.project_id),
        "can_withdraw": part.status == Status.IN_REVIEW
        and latest is not None
        and actor.is_user(latest.author_id)
        and not any(each.sampled and each.state == State.SUBMITTED for each in turns),
        "history": _history(actor, part),
        "can_review": part.status == Status.IN_REVIEW
        and actor.can(perms.ANNOTATIONS_TEAM_REVIEW, part.workspace_id, part.project_id),
    }
    template = "annotations/part_panel.html"
    return Panel(template, context, shown, str(shown)) if shown else Panel(template, context)


def _history(actor: Actor, part: Part) -> list[PartEvent]:
    if not actor.can(perms.ANNOTATIONS_TEAM_READ, part.workspace_id, part.project_id):
        return []
    events = history.of_part(actor, part).select_related("actor", "person")
    return list(events.order_by("-id")[:MOST_SHOWN])


@action()
def assign(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part = find(actor, Part, pk=id)
    annotator_id = uuid_from(request.POST, "annotator")
    with reporting(request, "Assigned." if annotator_id else "Unassigned."):
        queue.assign(actor=actor, part=part, annotator_id=annotator_id)
    return redirect(part)
