"""Approves and rejects submissions."""

from collections.abc import Mapping, Sequence
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import Exists, F, OuterRef, QuerySet, Subquery
from django.db.models.functions import Coalesce
from psycopg.types.json import Jsonb

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.errors import Invalid
from accounts.rls import call
from accounts.site_settings import configuration
from annotations.models import Annotation, Review
from annotations.models.versions import Kind
from annotations.workflow import labelling, queue, retired
from datasets.access import masking, places
from datasets.models import Part, PartEvent, StandIn, Status, is_original
from datasets.models.history import SUBMITTED
from datasets.vocabulary import field_values
from datasets.vocabulary.field_values import Values
from datasets.vocabulary.labels import Classes, Instances, Stored, clean_instances

# `percent_reviewed` in `sql/submissions.sql` applies this setting.
POLICY = configuration.declare(
    configuration.Key(
        "review.policy",
        "Which of annotators' submissions wait for a reviewer: all, a sample, or none.",
        default={"mode": "all", "percent": 20},
        schema=configuration.object_of(
            mode={"enum": ["all", "sample", "none"]}, percent=configuration.whole_number(0, 100)
        ),
    )
)
_MOST_NOTES = 100


def awaiting(actor: Actor) -> QuerySet[Part]:
    reviews = places.where_holds_in(actor, perms.ANNOTATIONS_TEAM_REVIEW, places.by_column())
    if perms.QUEUE_TEAM_REVIEW in actor.permissions:
        # A reviewer who also labels sees their own submissions, and can't decide on them.
        engineers = places.where_holds_in(actor, perms.PARTS_TEAM_UPDATE, places.by_column())
        reviews &= engineers | places.sql_test("is_for_review", "pk")
    return masking.seen(actor).filter(is_original(), reviews, status=Status.IN_REVIEW)


def in_order(actor: Actor, *, after: UUID | None = None) -> QuerySet[Part]:
    """The parts that await review in the order of submission, or those behind the part `after`."""
    submissions = visible(actor, PartEvent).filter(action=SUBMITTED).order_by("-id").values("id")
    # Ids sort by time.
    submitted = Coalesce(Subquery(submissions.filter(part_id=OuterRef("pk"))[:1]), F("pk"))
    parts = awaiting(actor).alias(submitted=submitted).order_by("submitted")
    if after is None:
        return parts
    last = submissions.filter(part_id=after).values_list("id", flat=True).first()
    return parts.filter(submitted__gt=last or after)


def next_to_decide(actor: Actor, *, after: UUID | None = None) -> Part | None:
    """The part behind `after`, or else the first. It skips those that await a second opinion."""
    awaited = visible(actor, StandIn).filter(
        original=OuterRef("pk"), purpose=StandIn.Purpose.OVERLAP, annotator=None
    )
    found = in_order(actor, after=after).exclude(Exists(awaited)).first()
    return next_to_decide(actor) if after and not found else found


def latest_submission(actor: Actor, part: Part) -> Annotation | None:
    return labelling.versions(actor, part).filter(kind=Kind.SUBMISSION).first()


def second_opinions(actor: Actor, parts: Sequence[Part]) -> dict[UUID, Annotation | None]:
    """For each part that went to a second annotator: their labels, or None until they submit."""
    asked = visible(actor, StandIn).filter(original__in=parts, purpose=StandIn.Purpose.OVERLAP)
    # A stand-in that was submitted but has no score is left out: its annotator could have known the
    # first annotator's labels.
    asked = asked.exclude(annotator__isnull=False, agreeing_faces=None)
    copies = dict(asked.order_by("id").values_list("original_id", "part_id"))
    done = asked.exclude(annotator=None).values("part_id")
    answers = visible(actor, Annotation).filter(part__in=done, kind=Kind.SUBMISSION)
    by_copy = {answer.part_id: answer for answer in answers.order_by("saved_at")}
    return {original: by_copy.get(copy) for original, copy in copies.items()}


@transaction.atomic
def decide(
    *,
    actor: Actor,
    part: Part,
    decision: str,
    comment: str = "",
    annotation: UUID | None = None,
    labels: Mapping[str, str] | None = None,
    instances: Instances | None = None,
    without_second_opinion: bool = False,
    notes: Sequence[Mapping[str, Any]] = (),
    part_fields: Values | None = None,
    instance_fields: Sequence[Values] | None = None,
) -> None:
    """Approves or rejects the part's newest submission.

    `annotation` is the submission that the reviewer saw, and a newer submission raises `Conflict`.
    `labels`, `instances` and the fields are corrections: to approve in its place, or to show to the
    annotator, as are `notes`, which have `faces` and `text`. A part that awaits a second opinion is
    approved only with `without_second_opinion`.
    """
    actor.require(perms.ANNOTATIONS_TEAM_REVIEW, part.workspace_id, part.project_id)
    approves = decision == Review.Decision.APPROVE
    if approves and notes:
        raise Invalid("Notes go with a rejection, not an approval.")
    given = {"part_fields": part_fields, "instance_fields": instance_fields}
    fields = {name: values for name, values in given.items() if values is not None}
    says_enough = approves or notes or fields or labels is not None
    comment = queue.clean_reason(
        comment, missing="" if says_enough else "Say what needs correcting."
    )
    if instances is not None and labels is None:
        raise Invalid("Corrected instances go together with `labels`.")
    corrections: dict[str, Any] = {}
    if labels is not None or fields:
        pending = labelling.versions(actor, part).get(pk=call("begin_review", part.pk, annotation))
        corrections = _corrections(part, pending, labels, instances, fields)
        if approves:
            annotation, corrections = _correct(actor, part, pending, **corrections), {}
    more = (without_second_opinion, Jsonb(_clean_notes(part, notes)), Jsonb(corrections))
    version = call("review_part", part.pk, annotation, decision, comment, *more)
    action = "part.approved" if approves else "part.rejected"
    waived = {"without_second_opinion": True} if approves and without_second_opinion else {}
    audit.record(actor, action, part, version=version, comment=comment, **waived)


def feedback(actor: Actor, part: Part) -> dict[str, Any] | None:
    """The notes and corrections with which the actor's work on the part was last sent back."""
    own = labelling.versions(actor, part).filter(author_id=actor.user_id)
    rejections = visible(actor, Review).filter(annotation__in=own, decision=Review.Decision.REJECT)
    last = rejections.select_related("annotation").order_by("id").last()
    if last is None or not (last.notes or last.corrections):
        return None
    version = last.annotation
    submitted = {"labels": version.labels, "instances": version.instances, **version.field_values}
    return {"notes": last.notes, "submitted": submitted, "corrected": last.corrections or submitted}


def _clean_notes(part: Part, notes: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    if len(notes) > _MOST_NOTES:
        raise Invalid(f"A review has at most {_MOST_NOTES} notes.")
    for face in (face for note in notes for face in note["faces"]):
        if not 0 <= face < (part.face_count or 0):
            raise Invalid(f"A note is at face {face}, which the part doesn't have.")
    return [
        {
            "faces": sorted(set(note["faces"])),
            "text": queue.clean_reason(note["text"], missing="A note is empty."),
        }
        for note in notes
    ]


def _corrections(
    part: Part,
    pending: Annotation,
    labels: Mapping[str, str] | None,
    instances: Instances | None,
    fields: dict[str, Any],
) -> dict[str, Any]:
    """The whole work as the reviewer wants it. What they left out is as in `pending`."""
    classes = Classes.of(part.label_set_id)
    numbers = labelling.parse(
        part, classes.named(pending.labels) if labels is None else labels, None
    )
    given = pending.instances if instances is None else instances
    groups = clean_instances(given, part.face_count)
    fields = field_values.still_fitting(classes, pending, numbers, given) | fields
    values = field_values.clean(classes, numbers, given, **fields)
    return {"labels": numbers, "instances": groups, **values}


def _correct(
    actor: Actor,
    part: Part,
    pending: Annotation,
    labels: Stored,
    instances: Instances,
    **values: Any,
) -> UUID:
    """Submits the reviewer's corrections, and returns the id of the version to approve.

    If the corrections change nothing, that version is `pending`.
    """
    retired.require_none(labels, classes := Classes.of(part.label_set_id))
    if (labels, instances, values) == pending.work:
        return pending.pk
    named = classes.named(labels)
    return labelling.submit(actor=actor, part=part, labels=named, instances=instances, **values)
