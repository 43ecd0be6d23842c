"""Drafts and submissions."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import Max, Q, QuerySet
from django.utils import timezone
from psycopg.types.json import Jsonb

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import allowed, find, visible
from accounts.errors import Conflict, Denied, Invalid
from accounts.plumbing import locks
from accounts.rls import call, call_for_rows
from annotations.models import Annotation
from annotations.models.assignments import State
from annotations.models.versions import Kind
from annotations.workflow import queue, retired
from datasets.access import masking
from datasets.models import Part, Status
from datasets.vocabulary import field_values
from datasets.vocabulary.field_values import Values
from datasets.vocabulary.labels import Classes, Instances, Stored, clean_instances, require_complete

HELD = [
    "id",
    "workspace_id",
    "project_id",
    "label_set_id",
    "name",
    "blob_hash",
    "face_count",
    "status",
]


def find_to_submit(actor: Actor, part_id: UUID) -> tuple[Part, bool]:
    """Returns the part, and whether the actor has an open assignment of it.

    With an open assignment, which is the usual case, only the `HELD` columns are loaded.
    """
    for values in call_for_rows("held_part", part_id):
        part = Part.from_db("default", HELD, values)
        if actor.can(perms.QUEUE_OWN_CLAIM, part.workspace_id, part.project_id):
            return part, True
    return find(actor, Part, pk=part_id), False


def versions(actor: Actor, part: Part) -> QuerySet[Annotation]:
    """The label versions of the part's current file that the actor can see, newest first."""
    rows = visible(actor, Annotation).filter(part=part, blob_hash=part.blob_hash)
    return rows.order_by("-saved_at", "-id")


def own_draft(actor: Actor, part: Part) -> Annotation | None:
    return versions(actor, part).filter(kind=Kind.DRAFT, author_id=actor.user_id).first()


def require_open(actor: Actor, part: Part) -> None:
    """Raises unless the actor may label this part now."""
    actor.require(perms.ANNOTATIONS_OWN_CREATE, part.workspace_id, part.project_id)
    if not allowed(actor, "create", _blank_draft(actor, part)):
        if queue.own_assignments(actor).filter(part=part).exists():
            raise Conflict("This part is no longer open for you. Your saved work is kept.")
        raise Denied(
            "You can label only a part that is assigned to you.", permission=perms.PARTS_TEAM_READ
        )
    if part.status == Status.UNANNOTATED:
        cause = "is waiting for pre-labels" if part.face_count else "has not been read yet"
        raise Conflict(part.error or f"The part's file {cause}.")


@transaction.atomic
def note_opened(*, actor: Actor, part: Part) -> None:
    """Renews the lease, and marks the moment from which the actor's next change earns time."""
    renew_lease(actor=actor, part=part)
    call("note_own_activity", part.pk, False)


@transaction.atomic
def renew_lease(*, actor: Actor, part: Part) -> None:
    """Starts or renews the actor's lease of the part. It earns no active time."""
    require_open(actor, part)
    call("renew_lease", part.pk)


@transaction.atomic
def save_draft(
    *,
    actor: Actor,
    part: Part,
    labels: Mapping[str, str],
    instances: Instances = (),
    revision: int | None = None,
    blob_hash: str | None = None,
    submission_revision: int | None = None,
    part_fields: Values | None = None,
    instance_fields: Sequence[Values] | None = None,
) -> Annotation:
    """Saves the actor's draft of the part's labels, and renews their lease.

    `revision` is the draft revision that the caller last saw, or 0 if there was no draft. A
    mismatch raises `Conflict`. With None, the draft is overwritten without that check. While there
    is no draft, a submission of the actor's later than `submission_revision` is a conflict too.
    """
    _lock_draft(actor, part)
    # Renewing locks the part and the assignment, so neither can go between the check and the write.
    call("renew_lease", part.pk)
    require_open(actor, part)
    classes = Classes.of(part.label_set_id)
    numbers = _parse(part, labels, blob_hash, classes)
    found = _current_draft(actor, part, revision, submission_revision)
    draft = found or _blank_draft(actor, part)
    groups = clean_instances(instances, part.face_count)
    values = field_values.clean(classes, numbers, instances, part_fields, instance_fields)
    if (numbers, groups, values) != draft.work:
        call("note_own_activity", part.pk, True)
    draft.labels, draft.instances, draft.field_values = numbers, groups, values
    draft.revision, draft.saved_at = draft.revision + 1, timezone.now()
    if draft._state.adding:
        # As `next_revision` in `sql/versions.sql`.
        used = Q(author_id=actor.user_id, kind=Kind.SUBMISSION)
        used |= Q(kind=Kind.PRE_LABEL, revision__gt=1)
        earlier = visible(actor, Annotation).filter(used, part=part)
        draft.revision += earlier.aggregate(last=Max("revision"))["last"] or 0
        draft.save(force_insert=True)
    else:
        draft.save(update_fields=["labels", "instances", "field_values", "revision", "saved_at"])
    return draft


@transaction.atomic
def submit(
    *,
    actor: Actor,
    part: Part,
    labels: Mapping[str, str],
    instances: Instances = (),
    blob_hash: str | None = None,
    is_held: bool = False,
    revision: int | None = None,
    submission_revision: int | None = None,
    part_fields: Values | None = None,
    instance_fields: Sequence[Values] | None = None,
) -> UUID:
    """Submits labels, and returns the version's id. A repeated submission returns the same id.

    `revision` and `submission_revision` are as for `save_draft`.
    """
    actor.require(perms.ANNOTATIONS_OWN_CREATE, part.workspace_id, part.project_id)
    # Someone who was ever assigned the part may be repeating a submission after the assignment
    # closed, so skip `require_open` for them. `submit_labels` recognises a repeat.
    has_had_it = is_held or queue.own_assignments(actor).filter(part=part).exists()
    corrects = part.status == Status.IN_REVIEW and actor.can(
        perms.QUEUE_TEAM_REVIEW, part.workspace_id, part.project_id
    )
    if part.status == Status.UNANNOTATED or not (has_had_it or corrects):
        require_open(actor, part)
    if not is_held or revision is not None:
        # Submitting deletes the draft. With an open assignment, that row's lock keeps saves out.
        _lock_draft(actor, part)
    classes = Classes.of(part.label_set_id)
    given = _parse(part, labels, blob_hash, classes)
    retired.require_none(given, classes)
    numbers = require_complete(given)
    groups = clean_instances(instances, part.face_count)
    values = field_values.clean(
        classes, numbers, instances, part_fields, instance_fields, complete=True
    )
    work = numbers, groups, values
    if revision is not None and not _repeats_submission(actor, part, revision, work):
        _current_draft(actor, part, revision, submission_revision)
    stored, audited = (numbers, Jsonb(groups), Jsonb(values)), (actor.credential, actor.address)
    return UUID(str(call("submit_labels", part.pk, part.blob_hash, *stored, *audited)))


@transaction.atomic
def withdraw(*, actor: Actor, part: Part) -> None:
    """Turns the actor's submission back into their draft, unless it was reviewed or sampled."""
    actor.require(perms.ANNOTATIONS_OWN_CREATE, part.workspace_id, part.project_id)
    _lock_draft(actor, part)
    audit.record(actor, "part.withdrawn", part, version=call("withdraw_submission", part.pk))


@transaction.atomic
def withdraw_all(*, actor: Actor) -> tuple[int, int]:
    """Reopens the actor's unreviewed parts. Returns how many were reopened, and how many not."""
    submitted = queue.own_assignments(actor).filter(state=State.SUBMITTED).order_by("part_id")
    withdrawn, waiting = 0, masking.attach_parts(actor, submitted)
    for assignment in waiting:
        with suppress(Conflict, Denied):
            withdraw(actor=actor, part=assignment.part)
            withdrawn += 1
    return withdrawn, len(waiting) - withdrawn


def parse(part: Part, labels: Mapping[str, str], blob_hash: str | None) -> Stored:
    return _parse(part, labels, blob_hash, Classes.of(part.label_set_id))


def _parse(
    part: Part, labels: Mapping[str, str], blob_hash: str | None, classes: Classes
) -> Stored:
    if blob_hash and blob_hash != part.blob_hash:
        raise Conflict("The part's file has been replaced, so these labels no longer fit.")
    try:
        return classes.parse(labels, part.face_count or 0)
    except Invalid as refusal:
        # The class may have been renamed, so this error tells a page to fetch the classes again.
        if not classes.numbers.keys() >= set(labels.values()):
            refusal.error = "Unknown class"
        raise


def _lock_draft(actor: Actor, part: Part) -> None:
    locks.hold(f"draft {part.pk} {actor.user_id}")


def _repeats_submission(actor: Actor, part: Part, revision: int, work: tuple[Any, ...]) -> bool:
    """Whether the actor's newest version is this very submission, whose answer was lost."""
    newest = versions(actor, part).filter(author_id=actor.user_id).first()
    same = (Kind.SUBMISSION, revision + 1, work)
    return newest is not None and (newest.kind, newest.revision, newest.work) == same


def _current_draft(
    actor: Actor, part: Part, revision: int | None, submission_revision: int | None
) -> Annotation | None:
    draft = own_draft(actor, part)
    is_stale = revision is not None and revision != (draft.revision if draft else 0)
    if draft is None and submission_revision is not None:
        own = versions(actor, part).filter(author_id=actor.user_id, kind=Kind.SUBMISSION)
        is_stale |= own.filter(revision__gt=submission_revision).exists()
    if is_stale:
        raise Conflict("The draft has been changed somewhere else.", error="Draft changed")
    return draft


def _blank_draft(actor: Actor, part: Part) -> Annotation:
    return Annotation(
        workspace_id=part.workspace_id,
        part=part,
        kind=Kind.DRAFT,
        author=actor.user,
        blob_hash=part.blob_hash,
        labels=[None] * (part.face_count or 0),
        revision=0,
    )
