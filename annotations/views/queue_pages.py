from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find, visible
from accounts.errors import Conflict
from accounts.web.pages import action, page, reporting
from accounts.web.pagination import tally
from annotations.models.assignments import State
from annotations.models.versions import Kind
from annotations.workflow import labelling, queue, statistics
from datasets.files import downloads
from datasets.models import CanonicalLabels, Part
from datasets.views.viewer import Labelled, drawers, viewer_data


@page(perms.QUEUE_OWN_CLAIM)
def my_queue(request: HttpRequest, actor: Actor) -> HttpResponse:
    own = queue.own_assignments(actor)
    open_now = list(own.filter(state=State.OPEN).select_related("part").order_by("id"))
    thumbnails = downloads.thumbnails(actor, [each.part for each in open_now])
    rows = [(each, thumbnails.get(each.part_id)) for each in open_now]
    context = {
        "open": [row for row in rows if not row[0].sent_back],
        "sent_back": [row for row in rows if row[0].sent_back],
        "waiting": tally(queue.waiting_for(actor)),
        "in_review": tally(own.filter(state=State.SUBMITTED)),
        "approved": tally(own.filter(state=State.APPROVED)),
        "annotators": [(actor.user, row) for row in statistics.own_figures()],
    }
    return render(request, "annotations/queue.html", context)


@action(perms.QUEUE_OWN_CLAIM)
def next_part(request: HttpRequest, actor: Actor) -> HttpResponse:
    if part := queue.claim_next(actor=actor):
        return redirect("label", part.pk)
    messages.info(request, "Nothing is waiting for you now.")
    return redirect("queue")


@page(perms.ANNOTATIONS_OWN_CREATE)
def label(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part = find(actor, Part, pk=id)
    try:
        labelling.require_open(actor, part)
    except Conflict as conflict:
        messages.info(request, conflict.message)
        return redirect("home")
    assignment = queue.own_assignments(actor).filter(part=part, state=State.OPEN).first()
    draft = labelling.own_draft(actor, part)
    labels, origin = (draft, "your draft") if draft else _starting_point(actor, part)
    viewer = viewer_data(
        actor,
        part,
        labels,
        mode="label",
        revision=draft.revision if draft else 0,
        afterwards=None if assignment else part.get_absolute_url(),
    )
    context: dict[str, Any] = {
        "part": part,
        "assignment": assignment,
        "origin": origin,
        "viewer": viewer,
    }
    context["drawers"] = drawers(actor, part)
    return render(request, "annotations/label.html", context)


def _starting_point(actor: Actor, part: Part) -> tuple[Labelled | None, str]:
    versions = labelling.versions(actor, part)
    if approved := visible(actor, CanonicalLabels).filter(pk__in=[part.canonical_id]).first():
        return approved, "the approved labels"
    if own := versions.filter(kind=Kind.SUBMISSION, author_id=actor.user_id).first():
        return own, "your last submission"
    if pre_label := versions.filter(kind=Kind.PRE_LABEL).first():
        return pre_label, "pre-labels"
    return None, ""


@action(perms.QUEUE_OWN_CLAIM)
def hand_back(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part = find(actor, Part, pk=id)
    with reporting(request, f"Handed back {part.name}. You won't be given it again."):
        queue.hand_back(actor=actor, part=part, reason=request.POST.get("reason", ""))
    return redirect("queue")
