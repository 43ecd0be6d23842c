"""Shuts out people who have been banned or deleted in Supabase's dashboard.

Supabase sends no notice of a ban or deletion, so each process checks each caller every few minutes.
The check is part of authentication, so it works under service access.
"""

import logging
import time
from dataclasses import dataclass, field
from functools import cache
from uuid import UUID

from django.conf import settings
from django.utils import timezone

from accounts import supabase
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.errors import Refusal, Unauthorized
from accounts.models import ApiKey, Membership, SamlAccount, Session, SupabaseLink, Tenant, User
from accounts.models.supabase import Block, KnownAccount
from accounts.rls import service_access
from accounts.supabase import adapter, identities

logger = logging.getLogger(__name__)

FRESH_SECONDS = 120
# During an outage, Supabase is retried only this often, so that few requests wait for a time-out.
RETRY_SECONDS = 30
MOST_REMEMBERED = 10_000


@dataclass
class _Memory:
    fresh_until: dict[tuple[UUID, str], float] = field(default_factory=dict)
    retry_at: float = 0


@cache
def _memory_of(url: str) -> _Memory:
    return _Memory()


def require_unblocked(user_id: UUID, *, session: str = "", ask_now: bool = False) -> None:
    """Raises `Unauthorized` if the user is banned or deleted in Supabase.

    Call it outside any transaction, so that the error does not roll back the revoking of their
    sessions and keys. For a `session` that this process has not seen, the cache is not used.
    """
    if refusal := refusal_for(user_id, session=session, ask_now=ask_now):
        raise refusal


def refusal_for(user_id: UUID, *, session: str = "", ask_now: bool = False) -> Unauthorized | None:
    """Returns the error for a banned or deleted user, after revoking their credentials, or None.

    If Supabase can't be reached, the stored result of the last check is used.
    """
    if not supabase.is_configured():
        return None
    memory, now = _memory_of(settings.SUPABASE_URL), time.monotonic()
    if not ask_now and now < memory.fresh_until.get((user_id, session), 0):
        return None
    with service_access():
        rows = identities.rows_of(user_id)
    is_current = ask_now or now >= memory.retry_at
    try:
        for row in rows if is_current else []:
            _update(row)
    except Refusal as failure:
        logger.warning("Could not ask Supabase about bans: %s", failure.message)
        memory.retry_at, is_current = time.monotonic() + RETRY_SECONDS, False
    if block := next((row.block for row in rows if row.block), None):
        _end_credentials(user_id, block)
        return Unauthorized(f"This account has been {block} in Supabase. Ask an admin.")
    if is_current:
        if len(memory.fresh_until) >= MOST_REMEMBERED:
            memory.fresh_until.clear()
        memory.fresh_until[user_id, session] = now + FRESH_SECONDS
    return None


def forget_deleted_accounts(user_id: UUID) -> bool:
    """Unlinks a user's deleted Supabase accounts, so that an operator can let the user back in.

    Returns whether there were any.
    """
    with service_access():
        gone = [
            row
            for row in identities.rows_of(user_id)
            if row.sub and not adapter.get_account(row.sub)
        ]
        if gone:
            _end_credentials(user_id, Block.DELETED)
        subs = [row.sub for row in gone]
        SamlAccount.objects.filter(sub__in=subs).delete()
        SupabaseLink.objects.filter(sub__in=subs).update(
            sub=None,
            block="",
            banned=False,
            has_factor=False,
            awaits_reclaim=False,
            # The new account may get the same id, which the old one's tokens name.
            sessions_ended_at=timezone.now(),
        )
    return bool(gone)


def _update(row: KnownAccount) -> None:
    assert row.sub
    account = adapter.get_account(row.sub, tries=1)
    state = (identities.block_of(row, account), bool(account and account.has_factor))
    if state != (row.block, row.has_factor):
        row.block, row.has_factor = state
        with service_access():
            model = SupabaseLink if isinstance(row, SupabaseLink) else SamlAccount
            same_account = model.objects.filter(pk=row.pk, sub=row.sub)
            same_account.update(block=row.block, has_factor=row.has_factor)


def _end_credentials(user_id: UUID, block: str) -> None:
    now = timezone.now()
    with service_access():
        sessions = Session.objects.filter(user_id=user_id, ended_at=None).update(ended_at=now)
        keys = ApiKey.objects.filter(user_id=user_id, revoked_at=None).update(revoked_at=now)
        if not sessions + keys:
            return
        user, held = User.objects.get(pk=user_id), Membership.objects.filter(user_id=user_id)
        for tenant in Tenant.objects.filter(pk__in=held.filter(ended_at=None).values("tenant")):
            audit.record(Actor.job(tenant, "supabase"), "user.shut_out", user, cause=block)
