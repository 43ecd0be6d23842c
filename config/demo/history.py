"""Makes up a month of labelling and review for parts that rules have pre-labelled.

The ordinary actions stamp rows with the present time, and most of those rows never change. So this
module writes the rows and changes of status that they would have, with past times, as the service.
Nobody did this work: the approved labels are the rules' own, and the audit log records none of it.
"""

import random
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from django.utils import timezone
from psycopg.types.json import Jsonb

from accounts.rls import call
from annotations.models import Annotation, Assignment, Review, WorkEntry
from annotations.models.assignments import State
from annotations.models.versions import Kind
from datasets.models import Part, Status
from datasets.vocabulary.labels import require_complete

DAYS = 28
# Every so many parts, the first submission has a mistake and is sent back.
SENT_BACK_EVERY = 5
COMMENT = "One feature has the wrong class. Check each hole and edge again."


def make_up(
    parts: Sequence[Part], *, annotators: Sequence[UUID], reviewer: UUID, in_review: int
) -> None:
    """Spreads the parts over the last `DAYS` days. All but the last `in_review` are approved."""
    chance, now = random.Random(0), timezone.now()
    # More of the work is recent, as in a project that is picking up speed.
    ages = sorted((chance.triangular(1, DAYS, 4) for _ in parts[1:]), reverse=True)
    for position, (part, age) in enumerate(zip(parts, [DAYS, *ages], strict=True)):
        claimed = now - timedelta(days=age)
        pre_labels = _backdate(part, claimed - timedelta(hours=20))
        annotator = chance.choice(annotators)
        at = claimed + timedelta(seconds=part.face_count or 0) * chance.uniform(1, 9)
        is_approved = position < len(parts) - in_review
        is_sent_back = is_approved and position % SENT_BACK_EVERY == 2
        _change_status(part, "claimed", claimed, annotator, annotator)
        _note_time(part, annotator, claimed, at)
        if is_sent_back:
            mistaken = _submit(pre_labels, annotator, claimed, at, _with_a_mistake(pre_labels))
            _reject(mistaken, reviewer, at + timedelta(hours=2))
            at += timedelta(hours=3)
        # The newest submission has a mistake too, for whoever tries the review page to find.
        labels = _with_a_mistake(pre_labels) if part is parts[-1] else pre_labels.labels
        submission = _submit(pre_labels, annotator, claimed, at, labels)
        decided = at + timedelta(hours=chance.uniform(1, 20))
        Assignment.objects.create(
            **_row(part, claimed),
            annotator_id=annotator,
            state=State.APPROVED if is_approved else State.SUBMITTED,
            active_at=at,
            lease_expires_at=at + timedelta(days=1),
            sent_back=is_sent_back,
            ended_at=decided if is_approved else None,
        )
        if is_approved:
            _approve(submission, reviewer, decided)


def _change_status(
    part: Part,
    action: str,
    at: datetime,
    actor: UUID,
    person: UUID | None,
    *,
    to: str | None = None,
    reason: str = "",
    seconds: float | None = None,
) -> None:
    call("change_status", [part.pk], action, to, reason, actor, person, seconds, at)


def _note_time(part: Part, annotator: UUID, start: datetime, end: datetime) -> None:
    WorkEntry.objects.create(
        created_at=start,
        workspace_id=part.workspace_id,
        person_id=annotator,
        project_id=part.project_id,
        project_slug=part.project_slug,
        kind=WorkEntry.Kind.ACTIVE,
        seconds=(end - start).total_seconds(),
    )


def _row(part: Part, at: datetime) -> dict[str, Any]:
    return {
        "id": call("id_at", at),
        "created_at": at,
        "workspace_id": part.workspace_id,
        "part": part,
    }


def _backdate(part: Part, at: datetime) -> Annotation:
    """Dates the part's push at `at`, and returns its pre-labels, stored again with that date."""
    Part.objects.filter(pk=part.pk).update(created_at=at)
    pre_labels = Annotation.objects.get(part=part, kind=Kind.PRE_LABEL)
    pre_labels.delete()
    pre_labels.pk, pre_labels.created_at, pre_labels.saved_at = call("id_at", at), at, at
    pre_labels.save(force_insert=True)
    return pre_labels


def _with_a_mistake(pre_labels: Annotation) -> list[int | None]:
    """The labels, with the first feature given the class of a face that is in no feature."""
    in_features = {face for faces in pre_labels.instances for face in faces}
    plain = next(label for face, label in enumerate(pre_labels.labels) if face not in in_features)
    missed = pre_labels.instances[0]
    return [plain if face in missed else label for face, label in enumerate(pre_labels.labels)]


def _submit(
    pre_labels: Annotation,
    annotator: UUID,
    claimed: datetime,
    at: datetime,
    labels: list[int | None],
) -> Annotation:
    seconds = (at - claimed).total_seconds()
    _change_status(pre_labels.part, "submitted", at, annotator, annotator, seconds=seconds)
    return Annotation.objects.create(
        **_row(pre_labels.part, at),
        saved_at=at,
        kind=Kind.SUBMISSION,
        author_id=annotator,
        blob_hash=pre_labels.blob_hash,
        labels=labels,
        instances=[
            faces
            for faces in pre_labels.instances
            if labels[faces[0]] == pre_labels.labels[faces[0]]
        ],
    )


def _review(
    submission: Annotation, reviewer: UUID, at: datetime, decision: str, comment: str = ""
) -> None:
    Review.objects.create(
        **_row(submission.part, at),
        annotation=submission,
        reviewer_id=reviewer,
        decision=decision,
        comment=comment,
    )


def _reject(submission: Annotation, reviewer: UUID, at: datetime) -> None:
    _review(submission, reviewer, at, Review.Decision.REJECT, COMMENT)
    part, annotator = submission.part, submission.author_id
    _change_status(
        part, "rejected", at, reviewer, annotator, to=Status.IN_PROGRESS.value, reason="review"
    )


def _approve(submission: Annotation, reviewer: UUID, at: datetime) -> None:
    _review(submission, reviewer, at, Review.Decision.APPROVE)
    labels, instances = require_complete(submission.labels), Jsonb(submission.instances)
    credit = ("review", submission.author_id, at)
    call("promote_labels", submission.part_id, labels, reviewer, instances, *credit)
