"""Shares a part with one member of its tenant, or with someone who is invited to it."""

from django.db import transaction

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require
from accounts.errors import NotFound
from accounts.plumbing import locks
from accounts.plumbing.validation import validate
from accounts.rls import call
from datasets.catalogue import parts
from datasets.models import Part
from sharing.models import PartShare


@transaction.atomic
def share_part(*, actor: Actor, part: Part, email: str, level: str) -> PartShare:
    """Shares the part with the user who has `email`, or changes the level of their share."""
    share = PartShare(
        workspace_id=part.workspace_id, part=part, email=email.strip().lower(), level=level
    )
    require(actor, "create", share)
    parts.require_shareable(actor, part)
    validate(share)
    share.user_id = call("recipient_named", part.pk, share.email)
    if share.user_id is None:
        message = f"{share.email} is not a member of {actor.tenant.name}, nor invited to it."
        raise NotFound(f"{message} An admin can invite them as a guest.", error="User not found")
    locks.hold(f"shares {part.pk}")
    locks.hold_joining(share.user_id, shared=True)
    # Revoke the recipient's invalid links before the share as well as after it. Otherwise the new
    # share could make such a link work again.
    call("revoke_unbacked_links", share.user_id)
    existing = PartShare.objects.filter(part=part, user_id=share.user_id)
    if found := existing.first():
        existing.update(level=level)
        share.pk = found.pk
    else:
        share.save(force_insert=True)
    audit.record(actor, "part.shared", part, user=share.email, old=found and found.level, new=level)
    call("revoke_unbacked_links", share.user_id)
    return share


@transaction.atomic
def unshare(*, actor: Actor, share: PartShare) -> None:
    require(actor, "delete", share)
    audit.record(actor, "part.unshared", share.part, user=share.email, old=share.level)
    share.delete()
    call("revoke_unbacked_links", share.user_id)
