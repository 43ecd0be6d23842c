from collections.abc import Sequence
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from accounts import perms
from accounts.access.actor import Actor
from accounts.access.mirror import find, visible
from accounts.errors import Conflict
from accounts.models import User
from accounts.web.pages import action, page
from accounts.web.pagination import first_page, tally, uuid_from
from annotations.models import Annotation
from annotations.models.versions import Kind
from annotations.workflow import labelling, retired, review
from datasets.access import masking
from datasets.files import downloads
from datasets.models import Part, Status
from datasets.views.viewer import drawers, viewer_data
from datasets.vocabulary.labels import Classes


@page(perms.ANNOTATIONS_TEAM_REVIEW)
def review_list(request: HttpRequest, actor: Actor) -> HttpResponse:
    after = uuid_from(request.GET, "after")
    shown = first_page(review.in_order(actor, after=after), is_first=after is None)
    thumbnails = downloads.thumbnails(actor, shown.rows)
    submissions = _newest(actor, shown.rows, Kind.SUBMISSION)
    pre_labels = _newest(actor, shown.rows, Kind.PRE_LABEL)
    opinions = review.second_opinions(actor, shown.rows)
    rows = [
        {
            "part": part,
            "thumbnail": thumbnails.get(part.pk),
            "submission": submissions[part.pk],
            "changed": _count_changes(pre_labels.get(part.pk), submissions[part.pk]),
            "overlaps": part.pk in opinions,
            "disputed": _count_changes(opinions.get(part.pk), submissions[part.pk]),
        }
        for part in shown.rows
        if part.pk in submissions
    ]
    context = {
        "page": shown,
        "rows": rows,
        "can_start": bool(shown.next_after)
        or any(not row["overlaps"] or row["disputed"] is not None for row in rows),
        "any_overlap": bool(opinions),
        "count": tally(review.awaiting(actor)),
    }
    return render(request, "annotations/review_list.html", context)


def _newest(actor: Actor, parts: Sequence[Part], kind: Kind) -> dict[UUID, Annotation]:
    files = {part.pk: part.blob_hash for part in parts}
    versions = visible(actor, Annotation).filter(part__in=parts, kind=kind).select_related("author")
    return {v.part_id: v for v in versions.order_by("saved_at") if v.blob_hash == files[v.part_id]}


def _count_changes(before: Annotation | None, after: Annotation) -> int | None:
    if before is None:
        return None
    return sum(old != new for old, new in zip(before.labels, after.labels, strict=True))


@action(perms.ANNOTATIONS_TEAM_REVIEW)
def approve_chosen(request: HttpRequest, actor: Actor) -> HttpResponse:
    """Approves the ticked submissions one by one, so a conflict does not stop the rest.

    A submission is refused if its part has had a newer submission since the list was shown.
    """
    ids = [
        uuid_from({"submission": each}, "submission") for each in request.POST.getlist("submission")
    ]
    chosen = visible(actor, Annotation).filter(pk__in=ids).order_by("part_id")
    approved = 0
    for submission in masking.attach_parts(actor, chosen):
        try:
            review.decide(
                actor=actor, part=submission.part, decision="approve", annotation=submission.pk
            )
            approved += 1
        except Conflict as conflict:
            messages.error(request, f"{submission.part.name}: {conflict.message}")
    text = f"Approved {approved} of {len(ids)}." if ids else "Tick the parts to approve."
    messages.info(request, text)
    return redirect("reviews")


@page(perms.ANNOTATIONS_TEAM_REVIEW)
def next_review(request: HttpRequest, actor: Actor) -> HttpResponse:
    part = review.next_to_decide(actor, after=uuid_from(request.GET, "after"))
    return redirect("review", part.pk) if part else redirect("reviews")


@page(perms.ANNOTATIONS_TEAM_REVIEW)
def review_part(request: HttpRequest, actor: Actor, id: UUID) -> HttpResponse:
    part = find(actor, Part, pk=id)
    actor.require(perms.ANNOTATIONS_TEAM_REVIEW, part.workspace_id, part.project_id)
    submission = review.latest_submission(actor, part)
    if part.status != Status.IN_REVIEW or submission is None:
        messages.info(request, f"{part.name} is not waiting for review.")
        reads_all = actor.can(perms.PARTS_TEAM_READ, part.workspace_id, part.project_id)
        return redirect(part if reads_all else "reviews")
    pre_label = labelling.versions(actor, part).filter(kind=Kind.PRE_LABEL).first()
    opinions = review.second_opinions(actor, [part])
    opinion = opinions.get(part.pk)
    viewer = viewer_data(
        actor,
        part,
        submission,
        mode="review",
        annotation=submission.pk,
        preLabels=pre_label and pre_label.labels,
        confidences=pre_label and pre_label.confidences,
        secondOpinion=opinion and opinion.labels,
        secondValues=opinion and {"instances": opinion.instances, **opinion.field_values},
    )
    author = submission.author_id and visible(actor, User).filter(pk=submission.author_id).first()
    context: dict[str, Any] = {
        "part": part,
        "submission": submission,
        "author": author,
        "overlaps": bool(opinions),
        "awaits_opinion": bool(opinions) and opinion is None,
        "retired_notice": retired.notice(submission.labels, Classes.of(part.label_set_id)),
        "viewer": viewer,
    }
    context["drawers"] = drawers(actor, part)
    return render(request, "annotations/review.html", context)
