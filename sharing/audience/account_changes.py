"""Updates a user's shares and links when their roles change, or their account changes hands."""

from typing import Any
from uuid import UUID

from django.db.models import BooleanField, Func
from django.utils import timezone

from accounts.rls import call
from sharing.models import Link, Notification, PartShare


def open_waiting_shares(*, user_id: UUID, **signal: Any) -> None:
    call("open_waiting_shares", user_id)


def hold_back_shares(*, user_id: UUID, **signal: Any) -> None:
    """Marks as waiting the user's shares that should not give access yet.

    Shares that an earlier release made to people who were only invited are not marked as waiting.
    Their notifications are deleted too.
    """
    counts = Func(
        "user_id", "workspace_id", function="takes_shares_in", output_field=BooleanField()
    )
    shares = PartShare.objects.filter(user_id=user_id, waiting=False)
    too_early = shares.exclude(counts)
    Notification.objects.filter(user_id=user_id, part__in=too_early.values("part")).delete()
    too_early.update(waiting=True)


def revoke_links(*, user_id: UUID, **signal: Any) -> None:
    Link.objects.filter(creator_id=user_id, revoked_at=None).update(revoked_at=timezone.now())
