"""What admins are told about sharing: on the overview, on a part's page, and at offboarding."""

from typing import Any

from django.db.models import Count, Func, Q, QuerySet, UUIDField, Value
from django.db.models.fields.json import KT
from django.db.models.lookups import IsNull
from django.utils import timezone

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.models import ApiKey, Membership, User
from accounts.people.offboarding import Section
from accounts.plumbing import times
from accounts.reports.admin_overview import Figure
from accounts.site_settings import configuration
from datasets.catalogue.part_readers import Reader
from datasets.catalogue.parts import ALLOW_PUBLIC
from datasets.catalogue.uses import Use
from datasets.erasing.removal import Erased
from datasets.models import Part, Project, Snapshot, SnapshotItem
from datasets.models.parts import Visibility
from sharing.audience import access, share_links
from sharing.models import (
    Comment,
    Link,
    Order,
    OrderFile,
    PartShare,
    Photo,
    SavedView,
    Webhook,
    WebhookDelivery,
)
from sharing.models.orders import Stage
from sharing.models.webhooks import Event

WITH_FILE, SHAPE_ONLY = "Details, file and approved labels", "Its shape and approved labels"

NEW_ORDERS = Figure(
    45,
    "orders to accept",
    lambda actor: visible(actor, Order).filter(stage=Stage.INTAKE),
    "/admin/sharing/order/?stage__exact=intake",
    is_trouble=True,
)
FAILING_WEBHOOKS = Figure(
    47,
    "webhook deliveries failing",
    lambda actor: visible(actor, WebhookDelivery).filter(failures__gt=0).exclude(state="delivered"),
    "/admin/sharing/webhookdelivery/?failures__gt=0&state__in=pending,failed",
    is_trouble=True,
)


def webhooks_owned(actor: Actor, user: User) -> Section:
    return _webhooks(actor, owner_id=user.pk)


def webhooks_of_key(actor: Actor, key: ApiKey) -> Section:
    return _webhooks(actor, made_by_key=key.prefix)


def links_made(actor: Actor, user: User) -> Section:
    return _links(actor, creator_id=user.pk)


def links_of_key(actor: Actor, key: ApiKey) -> Section:
    return _links(actor, made_by_key=key.prefix)


def shares_held(actor: Actor, user: User) -> Section:
    theirs = visible(actor, PartShare).filter(user_id=user.pk).values_list("part__name", "level")
    return Section("Shares that end", [f"{name} as {level}" for name, level in theirs])


def _webhooks(actor: Actor, **whose: Any) -> Section:
    found = visible(actor, Webhook).filter(enabled=True, **whose)
    return Section("Webhooks that are switched off", [str(webhook) for webhook in found])


def _links(actor: Actor, **whose: Any) -> Section:
    found = share_links.active(actor).filter(**whose).select_related("part", "snapshot")
    return Section(
        "Links that are revoked", [f"{link} to {link.part or link.snapshot}" for link in found]
    )


def outside_readers(actor: Actor, part: Part) -> list[Reader]:
    counts = Func("part_id", "email", function="reader_named", output_field=UUIDField())
    confined = Func(
        "user_id", Value(actor.tenant.pk), function="confined_to", output_field=UUIDField()
    )
    shares = visible(actor, PartShare).filter(
        IsNull(counts, False), IsNull(confined, True), part=part, waiting=False
    )
    found = [Reader(s.email, WITH_FILE, f"It is shared with them as {s.level}") for s in shares]

    views = {str(v.pk): v for v in visible(actor, SavedView).filter(project_id=part.project_id)}
    tests = {f"in_{name}": Count("pk", filter=access.in_view(view)) for name, view in views.items()}
    matches = Part.objects.filter(pk=part.pk).aggregate(**tests)
    showing = [name for name in views if matches[f"in_{name}"]]
    guests = visible(actor, Membership).filter(view_id__in=showing, ended_at=None)
    found += [
        Reader(held.user.email, WITH_FILE, f"It is in their view {views[str(held.view_id)]}")
        for held in guests.select_related("user")
    ]
    frozen = SnapshotItem.objects.filter(blob_id=part.blob_id, origin_id=part.pk).values(
        "snapshot_id"
    )
    for link in share_links.active(actor).filter(Q(part=part) | Q(snapshot_id__in=frozen)):
        why = f"Works until {times.day(link.expires_at)}, and was opened {link.view_count} times"
        found.append(
            Reader(f"Whoever has {link}", WITH_FILE if link.allow_download else SHAPE_ONLY, why)
        )
    if part.visibility == Visibility.PUBLIC and configuration.value_of(ALLOW_PUBLIC, actor):
        found.append(Reader("Anyone at all", WITH_FILE, "It is public"))
    return found


def count_project_contents(project: Project) -> dict[str, int]:
    links = Link.objects.filter(revoked_at=None, expires_at__gt=timezone.now())
    rows: dict[str, QuerySet[Any]] = {
        "comments": Comment.objects.filter(part__project=project),
        "photos": Photo.objects.filter(part__project=project),
        "shares": PartShare.objects.filter(part__project=project),
        "links": links.filter(Q(part__project=project) | Q(snapshot__project=project)),
        "ties to client orders": Order.objects.filter(project=project),
    }
    counts = {name: count for name, each in rows.items() if (count := each.count())}
    return {"views": SavedView.objects.filter(project=project).count(), **counts}


def links_to_snapshot(actor: Actor, snapshot: Snapshot) -> list[Use]:
    found = share_links.active(actor).filter(snapshot=snapshot).order_by("id")
    return [Use(f"{link} shows it, and stops working.") for link in found]


def erase_content(erased: Erased) -> None:
    """Counts the comments and photos that go with erased parts, and removes what would not."""
    here = Q(workspace_id=erased.workspace_id)
    theirs = Q(here, part_id__in=erased.ids)
    # A client's attachment is another copy of the file, whether or not it was made a part.
    attached = OrderFile.objects.filter(theirs | Q(here, sha256__in=erased.hashes))
    photos = Photo.objects.filter(theirs)
    erased.names |= set(attached.values_list("name", flat=True))
    stored: list[OrderFile | Photo] = [*attached, *photos]
    erased.stored_keys += [kept.key for row in stored for kept in row.stored_files()]
    erased.counts["comments"] = Comment.objects.filter(theirs).count()
    erased.counts["photos"] = len(photos)
    erased.counts["order_files"] = attached.delete()[0]
    sent = WebhookDelivery.objects.filter(here, event=Event.PART_APPROVED)
    sent.annotate(part=KT("payload__data__id")).filter(
        part__in=[str(pk) for pk in erased.ids]
    ).delete()
