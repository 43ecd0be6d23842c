"""Makes and revokes API keys."""

from collections.abc import Sequence
from datetime import datetime

from django.db import transaction
from django.utils import timezone

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require
from accounts.errors import Denied, Invalid
from accounts.models import ApiKey, Permission
from accounts.plumbing import tokens
from accounts.plumbing.validation import insert
from accounts.rls import call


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
def revoke_key(*, actor: Actor, key: ApiKey) -> None:
    require(actor, "update", key)
    if ApiKey.objects.filter(pk=key.pk, revoked_at=None).update(revoked_at=timezone.now()):
        audit.record(actor, "key.revoked", key)
        # Also revoke the invitations whose links this key was shown, as its holder may have them.
        call("revoke_unbacked_credentials", key.user_id)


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
