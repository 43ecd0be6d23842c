"""Comment threads on a part. The `announce_comment` trigger sends the notifications."""

from collections.abc import Sequence
from uuid import UUID

from django.db import transaction
from django.db.models import Prefetch, QuerySet
from django.utils import timezone

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import find, require, visible
from accounts.errors import Invalid
from accounts.rls import call
from datasets.models import Part
from sharing.models import Comment, Thread

LONGEST_COMMENT, MOST_PARTICIPANTS = 5000, 20


def threads_on(actor: Actor, part: Part) -> QuerySet[Thread]:
    comments = Prefetch("comments", visible(actor, Comment))
    return visible(actor, Thread).filter(part=part).prefetch_related(comments)


@transaction.atomic
def start_thread(
    *,
    actor: Actor,
    part: Part,
    body: str,
    faces: Sequence[int] = (),
    participants: Sequence[str] | None = None,
) -> Thread:
    """Starts a thread on the part, with `body` as its first comment.

    With `participants`, only those people and the author can read the thread. An empty list means
    the part's owner, and None means everyone who can read the part.
    """
    thread = Thread(
        workspace_id=part.workspace_id, part=part, author=actor.user, faces=sorted(set(faces))
    )
    require(actor, "create", thread)
    if strays := [face for face in thread.faces if not 0 <= face < (part.face_count or 0)]:
        raise Invalid(f"The part has no face {strays[0]}.")
    if participants is not None:
        if len(participants) > MOST_PARTICIPANTS:
            raise Invalid(f"A limited thread has at most {MOST_PARTICIPANTS} participants.")
        # An empty list means the part's owner, because an annotator can't look up anyone's email
        # and still needs someone to ask.
        others = (
            [_reader(part, email) for email in participants] if participants else [part.owner_id]
        )
        thread.participants = [each for each in {actor.person.pk, *others} if each]
    thread.save(force_insert=True)
    reply(actor=actor, thread=thread, body=body)
    return thread


@transaction.atomic
def reply(*, actor: Actor, thread: Thread, body: str) -> Comment:
    part = thread.part if Thread.part.is_cached(thread) else find(actor, Part, pk=thread.part_id)
    comment = Comment(
        workspace_id=thread.workspace_id,
        part=part,
        thread=thread,
        author=actor.user,
        author_name=actor.name,
        body=body.strip(),
    )
    require(actor, "create", comment)
    _require_fitting(comment.body)
    comment.save(force_insert=True)
    # The audit event leaves out the comment's text. Otherwise admins could read limited threads
    # that they are not part of.
    audit.record(actor, "part.commented", part, thread=thread.pk)
    return comment


@transaction.atomic
def edit_comment(*, actor: Actor, comment: Comment, body: str) -> Comment:
    """Changes the text of the actor's own comment, and marks it as edited. Nobody is notified."""
    require(actor, "update", comment)
    _require_fitting(body := body.strip())
    if body != comment.body:
        comment.body, comment.edited_at = body, timezone.now()
        comment.save(update_fields=["body", "edited_at"])
        part = find(actor, Part, pk=comment.part_id)
        audit.record(actor, "comment.edited", part, thread=comment.thread_id)
    return comment


def _require_fitting(body: str) -> None:
    if not 0 < len(body) <= LONGEST_COMMENT or "\0" in body:
        raise Invalid(f"A comment has from 1 to {LONGEST_COMMENT:,} characters, and no NUL.")


def _reader(part: Part, email: str) -> UUID:
    if found := email.isprintable() and call("reader_named", part.pk, email.strip().lstrip("@")):
        return UUID(str(found))
    raise Invalid(f"{email[:100]!r} is not someone who can read this part.")
