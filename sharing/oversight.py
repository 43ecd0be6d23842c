"""What admins are told about sharing: on the overview, on a part's page, and at offboarding."""

from django.db.models import Q

from accounts import configuration
from accounts.actor import Actor
from accounts.attention import Figure
from accounts.mirror import visible
from accounts.models import Membership, User
from accounts.offboarding import Section
from accounts.rls import call
from datasets.models import Part, SnapshotItem
from datasets.models.parts import Visibility
from datasets.parts import ALLOW_PUBLIC
from datasets.readers import Reader
from sharing import access, share_links
from sharing.models import Order, PartShare, SavedView
from sharing.models.orders import Stage

WITH_FILE, SHAPE_ONLY = "Details, file and approved labels", "Its shape and approved labels"

NEW_ORDERS = Figure(
    45,
    "orders to accept",
    lambda actor: visible(actor, Order).filter(stage=Stage.INTAKE),
    "/admin/sharing/order/?stage__exact=intake",
    is_trouble=True,
)


def links_made(actor: Actor, user: User) -> Section:
    theirs = share_links.active(actor).filter(creator=user).select_related("part", "snapshot")
    return Section(
        "Links that are revoked", [f"{link} to {link.part or link.snapshot}" for link in theirs]
    )


def outside_readers(actor: Actor, part: Part) -> list[Reader]:
    found = [
        Reader(share.email, WITH_FILE, f"It is shared with them as {share.level}")
        for share in visible(actor, PartShare).filter(part=part)
        if call("recipient_named", part.pk, share.email)
        and not call("confined_to", share.user_id, actor.tenant.pk)
    ]
    for view in visible(actor, SavedView).filter(project_id=part.project_id):
        if Part.objects.filter(access.in_view(view), pk=part.pk).exists():
            guests = (
                visible(actor, Membership)
                .filter(view_id=view.pk, ended_at=None)
                .select_related("user")
            )
            found += [
                Reader(held.user.email, WITH_FILE, f"It is in their view {view}") for held in guests
            ]
    frozen = SnapshotItem.objects.filter(blob_id=part.blob_id, origin_id=part.pk).values(
        "snapshot_id"
    )
    for link in share_links.active(actor).filter(Q(part=part) | Q(snapshot_id__in=frozen)):
        why = f"Works until {link.expires_at:%Y-%m-%d}, and was opened {link.view_count} times"
        found.append(
            Reader(f"Whoever has {link}", WITH_FILE if link.allow_download else SHAPE_ONLY, why)
        )
    if part.visibility == Visibility.PUBLIC and configuration.value_of(ALLOW_PUBLIC, actor):
        found.append(Reader("Anyone at all", WITH_FILE, "It is public"))
    return found
