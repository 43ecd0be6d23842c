"""A user's own favourites, recent parts, notifications and activity."""

from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from accounts.access.actor import Actor
from accounts.access.mirror import require, visible
from accounts.models.settings import Tier
from accounts.rls import call_for_rows
from accounts.site_settings import configuration
from datasets.models import Part
from sharing.models import Bookmark, Notification

# `notify` in `sql/notifications.sql` applies this setting.
BY_MAIL = configuration.declare(
    configuration.Key(
        "notifications.by_mail",
        "Whether notifications are also mailed.",
        default=False,
        schema={"type": "boolean"},
        tiers=[Tier.USER_IN_TENANT, Tier.TENANT],
    )
)


def bookmarks(actor: Actor, kind: Bookmark.Kind) -> QuerySet[Bookmark]:
    return visible(actor, Bookmark).filter(kind=kind)


def mark(*, actor: Actor, part: Part, kind: Bookmark.Kind) -> None:
    bookmark = Bookmark(workspace_id=part.workspace_id, part=part, user=actor.person, kind=kind)
    require(actor, "create", bookmark)
    Bookmark.objects.bulk_create(
        [bookmark],
        update_conflicts=True,
        unique_fields=["user", "kind", "part"],
        update_fields=["touched_at"],
    )


def unmark(*, actor: Actor, part: Part, kind: Bookmark.Kind) -> None:
    require(actor, "delete", Bookmark(part=part, user=actor.person))
    Bookmark.objects.filter(user=actor.person, kind=kind, part=part).delete()


def unread(actor: Actor) -> QuerySet[Notification]:
    return visible(actor, Notification).filter(read_at=None)


def mark_all_read(*, actor: Actor) -> None:
    require(actor, "update", Notification(user=actor.person))
    unread(actor).update(read_at=timezone.now())


def activity(limit: int = 100) -> list[dict[str, Any]]:
    """The caller's own audit events in the active tenant, newest first."""
    columns = ("created_at", "action", "target")
    return [dict(zip(columns, row, strict=True)) for row in call_for_rows("own_activity", limit)]
