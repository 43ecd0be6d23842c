"""Creates and revokes share links. `sql/links.sql` serves the visitors who follow a link."""

from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require, visible
from accounts.errors import Invalid
from accounts.plumbing import links, tokens
from accounts.rls import call
from datasets.catalogue import parts
from datasets.models import Part, Snapshot
from sharing.models import Link

PREFIX = "pks"
USUAL_LIFETIME, LONGEST_LIFETIME = timedelta(days=7), timedelta(days=365)


def active(actor: Actor) -> QuerySet[Link]:
    return visible(actor, Link).filter(revoked_at=None, expires_at__gt=timezone.now())


@transaction.atomic
def create_link(
    *,
    actor: Actor,
    target: Part | Snapshot,
    allow_download: bool = False,
    expires_at: datetime | None = None,
) -> tuple[Link, str]:
    """Creates a link, and returns it with its URL. Only a digest of the URL's token is stored."""
    now = timezone.now()
    link = Link(
        workspace_id=target.workspace_id,
        part=target if isinstance(target, Part) else None,
        snapshot=target if isinstance(target, Snapshot) else None,
        creator=actor.person,
        allow_download=allow_download,
        expires_at=expires_at or now + USUAL_LIFETIME,
    )
    require(actor, "create", link)
    if isinstance(target, Part):
        parts.require_shareable(actor, target)
    else:
        actor.require(perms.SNAPSHOTS_TEAM_READ, target.workspace_id, target.project_id)
    if not now < link.expires_at <= now + LONGEST_LIFETIME:
        raise Invalid("A link must expire in the future, and within a year.")
    call("begin_link", link.part_id, link.workspace_id, link.snapshot_id)
    secret, link.digest = tokens.new_secret(PREFIX, link.pk)
    link.save(force_insert=True)
    details = {"link": link.pk, "allow_download": allow_download, "until": link.expires_at}
    audit.record(actor, "link.created", target, **details)
    return link, links.link_to("link", secret)


@transaction.atomic
def revoke_link(*, actor: Actor, link: Link) -> None:
    require(actor, "update", link)
    if Link.objects.filter(pk=link.pk, revoked_at=None).update(revoked_at=timezone.now()):
        audit.record(actor, "link.revoked", link.part or link, link=link.pk)


def revoke_unbacked(*, user_id: UUID, **signal: Any) -> None:
    call("revoke_unbacked_links", user_id)
