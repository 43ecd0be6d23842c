"""Chooses the labels that the labelling page opens with."""

from dataclasses import dataclass
from typing import Any

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from annotations.models import Annotation, Assignment
from annotations.models.versions import Kind
from annotations.workflow import labelling, retired
from datasets.models import CanonicalLabels, Part
from datasets.vocabulary.labels import Classes, Stored

APPROVED = "the approved labels"


@dataclass
class StartingPoint:
    """Faces whose class has been retired have no label here, and `retired_notice` names them."""

    labels: Stored
    instances: list[list[int]]
    confidences: list[float] | None = None
    origin: str = ""
    draft_revision: int = 0
    retired_notice: str | None = None
    revision_notice: str | None = None
    # The model's pre-labels, if they are what the labels or the draft began from.
    suggestions: dict[str, Any] | None = None
    submission_revision: int = 0
    field_values: dict[str, Any] | None = None


def find(actor: Actor, part: Part, assignment: Assignment | None) -> StartingPoint:
    # The newest pre-labels, and the actor's own newest draft and submission.
    versions = labelling.versions(actor, part)
    wanted = versions.filter(kind=Kind.PRE_LABEL) | versions.filter(author_id=actor.user_id)
    newest = {each.kind: each for each in wanted.reverse()}
    approved = None
    if not assignment:
        history = visible(actor, CanonicalLabels).filter(part=part, blob_hash=part.blob_hash)
        approved = history.order_by("-id").first()

    source, origin = _choose(part, assignment, newest, approved)
    if source is None:
        return StartingPoint([None] * (part.face_count or 0), [])
    classes, draft = Classes.of(part.label_set_id), newest.get(Kind.DRAFT)
    pre_label = newest.get(Kind.PRE_LABEL)
    is_first_pass = not (approved or part.canonical_id or Kind.SUBMISSION in newest)
    is_first_pass &= origin != APPROVED
    return StartingPoint(
        labels=retired.cleared(source.labels, classes),
        instances=source.instances,
        field_values=source.field_values,
        confidences=getattr(source, "confidences", None),
        origin=origin,
        draft_revision=draft.revision if draft else 0,
        retired_notice=retired.notice(source.labels, classes),
        revision_notice=_revision_notice(pre_label, source),
        suggestions=_suggestions(pre_label, classes) if is_first_pass else None,
        submission_revision=getattr(newest.get(Kind.SUBMISSION), "revision", 0),
    )


def _choose(
    part: Part,
    assignment: Assignment | None,
    newest: dict[str, Annotation],
    approved: CanonicalLabels | None,
) -> tuple[Annotation | CanonicalLabels | None, str]:
    draft = newest.get(Kind.DRAFT)
    if draft and not (approved and draft.saved_at < approved.created_at):
        # `draft_approved_labels`, in `sql/rework.sql`, saves its draft as the assignment begins.
        is_copy = assignment is not None and draft.saved_at == assignment.created_at
        return draft, APPROVED if is_copy else "your draft"
    if approved and part.canonical_id:
        return approved, APPROVED
    candidates: list[tuple[Annotation | CanonicalLabels | None, str]] = [
        (approved, APPROVED),
        (newest.get(Kind.SUBMISSION), "your last submission"),
        (newest.get(Kind.PRE_LABEL), "pre-labels"),
    ]
    found = [(version, origin) for version, origin in candidates if version]
    return max(found, key=lambda each: each[0].pk) if found else (None, "")


def _suggestions(pre_label: Annotation | None, classes: Classes) -> dict[str, Any] | None:
    if pre_label is None or not pre_label.confidences:
        return None
    labels = retired.cleared(pre_label.labels, classes)
    return {"labels": labels, "confidences": pre_label.confidences}


def _revision_notice(
    pre_label: Annotation | None, source: Annotation | CanonicalLabels
) -> str | None:
    """Pre-labels that have both an author and gaps were carried over from a replaced file."""
    if pre_label is None or pre_label.author_id is None or None not in source.labels:
        return None
    changed = pre_label.labels.count(None)
    if not changed:
        return None
    faces = "1 face changed and needs" if changed == 1 else f"{changed:,} faces changed and need"
    return (
        f"This part's file was revised, and its labels were carried over. {faces} a label. "
        "Press N to go to the next one."
    )
