"""Filters parts by who worked on them, and tells the list of parts about that work."""

from collections.abc import Mapping, Sequence
from typing import Any
from uuid import UUID

from django.db.models import F, OuterRef, Q

from accounts.access.actor import Actor
from accounts.access.mirror import exists, visible
from accounts.errors import Invalid
from accounts.models import User
from annotations.models import Annotation, Assignment
from annotations.models.assignments import ACTIVE, State
from annotations.models.versions import Kind
from annotations.workflow import hand_backs, queue
from datasets.catalogue.filters import within_dates
from datasets.models import Part, Project


def find_person(actor: Actor, email_or_id: str) -> User:
    try:
        named = Q(pk=UUID(email_or_id))
    except ValueError:
        named = Q(email=email_or_id.lower())
    if person := visible(actor, User).filter(named).first():
        return person
    raise Invalid(f"Nobody in your workspaces has the email or id {email_or_id[:254]!r}.")


def work_filter(actor: Actor, filters: Mapping[str, Any]) -> Q:
    """With `annotator` and a date, one submission must match both."""
    condition, dates = Q(), within_dates(filters, "submitted", "saved_at", actor)
    submissions = visible(actor, Annotation).filter(dates, kind=Kind.SUBMISSION)
    if "annotator" in filters:
        person = find_person(actor, filters["annotator"])
        condition = exists(submissions.filter(part=OuterRef("pk"), author=person))
        if not dates:
            held = visible(actor, Assignment).filter(annotator=person, state=State.OPEN)
            condition |= exists(held.filter(part=OuterRef("pk")))
    elif dates:
        condition = exists(submissions.filter(part=OuterRef("pk")))
    if "handed_back" in filters:
        handed_back = hand_backs.was_handed_back(actor)
        condition &= handed_back if filters["handed_back"] else ~handed_back
    return condition


def annotator_emails(actor: Actor, project: Project) -> list[str]:
    people = queue.annotators(actor, project.workspace_id, project.pk).order_by("email")
    return list(people.values_list("email", flat=True))


def notes(actor: Actor, parts: Sequence[Part]) -> dict[UUID, list[str]]:
    """Who has each part now, and why people handed it back."""
    found = {
        part_id: [f"Handed back: {reason}" for reason in reasons]
        for part_id, reasons in hand_backs.reasons(actor, parts).items()
    }
    active = visible(actor, Assignment).filter(part__in=parts, state__in=ACTIVE)
    for part_id, state, email in active.values_list("part_id", "state", "annotator__email"):
        note = f"With {email}" if state == State.OPEN else f"Submitted by {email}"
        found.setdefault(part_id, []).insert(0, note)
    return found


def newest_labels(
    actor: Actor, parts: Sequence[Part]
) -> dict[UUID, tuple[str, Sequence[int | None]]]:
    versions = visible(actor, Annotation).filter(part__in=parts, blob_hash=F("part__blob_hash"))
    newest = versions.order_by("part_id", "-saved_at").distinct("part_id")
    return {
        part_id: (Kind(kind).label, labels)
        for part_id, kind, labels in newest.values_list("part_id", "kind", "labels")
    }
