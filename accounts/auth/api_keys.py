"""Makes and revokes API keys."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from accounts import perms, signals
from accounts.access import audit, consequences
from accounts.access.actor import Actor
from accounts.access.consequences import Section
from accounts.access.mirror import find, require, visible
from accounts.errors import Denied, Invalid
from accounts.models import ApiKey, Invitation, Permission
from accounts.models.invitations import still_open
from accounts.plumbing import locks, tokens
from accounts.plumbing.extensions import ExtensionPoint
from accounts.plumbing.validation import insert
from accounts.rls import call


@dataclass(frozen=True)
class Revocation:
    key: ApiKey
    # False if it was revoked already.
    changed: bool
    sections: list[Section]

    @property
    def ends_more(self) -> bool:
        return any(section.lines for section in self.sections)


def _invitations(actor: Actor, key: ApiKey) -> Section:
    made = Q(made_by_key=key.prefix) | Q(shown_to_key=key.prefix)
    found = visible(actor, Invitation).filter(still_open(), made)
    return Section("Invitations that are revoked", [f"{i.email} as {i.role_id}" for i in found])


# Each entry lists what a key has made that may end with it. A `Revocation` keeps what did.
SECTIONS = ExtensionPoint[Callable[[Actor, ApiKey], Section]](_invitations)


@transaction.atomic
def create_key(
    *, actor: Actor, name: str, scopes: Sequence[str], expires_at: datetime | None = None
) -> tuple[ApiKey, str]:
    """Creates a key. Returns its row and its secret, which is not stored and is shown only once."""
    require_person(actor)
    secret, prefix = tokens.new_api_key()
    key = ApiKey(
        tenant=actor.tenant,
        user=actor.person,
        name=name,
        prefix=prefix,
        digest=tokens.digest(secret),
        expires_at=expires_at,
    )
    require(actor, "create", key)
    key.scopes = _clean_scopes(actor, scopes)
    if expires_at and expires_at <= timezone.now():
        raise Invalid("The expiry must be in the future.")
    insert(key, taken="Try again: the key's prefix was taken.")
    audit.record(actor, "key.created", key, scopes=key.scopes, expires_at=expires_at)
    return key, secret


@transaction.atomic
def revoke_key(*, actor: Actor, key: ApiKey) -> Revocation:
    """Revokes a key, and ends what it made that would otherwise let its holder carry on."""
    require(actor, "update", key)
    locks.hold_roles(key.tenant_id)
    before = [section(actor, find(actor, ApiKey, pk=key.pk)) for section in SECTIONS]
    changed = ApiKey.objects.filter(pk=key.pk, revoked_at=None).update(revoked_at=timezone.now())
    if changed:
        audit.record(actor, "key.revoked", key)
        call("revoke_unbacked_credentials", key.user_id)
        signals.key_revoked.send(ApiKey, actor=actor, user_id=key.user_id)
    after = [section(actor, find(actor, ApiKey, pk=key.pk)) for section in SECTIONS]
    return Revocation(key, bool(changed), consequences.ended(before, after))


def preview_revocation(*, actor: Actor, key: ApiKey) -> Revocation:
    """What `revoke_key` would do now."""
    with transaction.atomic():
        revocation = revoke_key(actor=actor, key=key)
        transaction.set_rollback(True)
    return revocation


def require_person(actor: Actor) -> None:
    if not actor.in_person:
        raise Denied(
            "An API key can't manage keys. Sign in as a person.",
            permission=perms.API_KEYS_OWN_MANAGE,
        )


def _clean_scopes(actor: Actor, scopes: Sequence[str]) -> list[str]:
    names = {alias: name for name, alias in actor.aliases.items()}
    cleaned = sorted({names.get(scope, scope) for scope in scopes})
    known = {"*", "read", *Permission.objects.values_list("name", flat=True)}
    if unknown := [scope for scope in cleaned if scope not in known]:
        raise Invalid(f"{unknown[0]!r} is not a scope. Use `*`, `read` or a permission's name.")
    if not cleaned:
        raise Invalid("A key needs at least one scope.")
    return cleaned
