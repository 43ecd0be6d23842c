"""Copies roles into Supabase, and bans the offboarded there. It works under service access."""

import json
import secrets
from dataclasses import dataclass, field
from typing import Any
from uuid import UUID

from django.contrib.auth.hashers import is_password_usable, make_password
from django.db.models import Func, JSONField, QuerySet
from django.utils import timezone
from procrastinate import RetryStrategy
from procrastinate.contrib.django import app

from accounts import addresses, configuration, locks, supabase
from accounts.errors import Conflict, Invalid, Refusal
from accounts.jobs import enqueue
from accounts.models import Invitation, Password, SupabaseLink, User
from accounts.models.invitations import still_open
from accounts.models.settings import Tier
from accounts.models.supabase import PENDING
from accounts.rls import call, service_access
from accounts.supabase import adapter, identities
from accounts.supabase.adapter import Account, Declined

FOR_GOOD = "876000h"

# `supabase_role_name` in `sql/supabase.sql` applies it.
ROLE_NAMES = configuration.declare(
    configuration.Key(
        "supabase.role_names",
        "What roles are called in Supabase's app_metadata.",
        default={"ml_engineer": "engineer"},
        schema={"type": "object", "additionalProperties": {"type": "string", "minLength": 1}},
        tiers=[Tier.PLATFORM],
    )
)


@dataclass(frozen=True)
class Plan:
    """What must change in Supabase for one user."""

    creates: bool = False
    # Each key's value there, and the one that it should have.
    metadata: dict[str, tuple[Any, Any]] = field(default_factory=dict)
    bans: bool = False
    unbans: bool = False

    def __bool__(self) -> bool:
        return bool(self.steps)

    @property
    def steps(self) -> list[str]:
        changes = [
            f"{key}: {json.dumps(a)} -> {json.dumps(b)}" for key, (a, b) in self.metadata.items()
        ]
        named = {"create the account": self.creates, "ban": self.bans, "lift the ban": self.unbans}
        return [step for step, needed in named.items() if needed] + changes


def users_with_metadata() -> QuerySet[Any]:
    return User.objects.annotate(
        wanted=Func("id", function="app_metadata_for", output_field=JSONField())
    )


def plan_for(user: Any, link: SupabaseLink, account: Account | None) -> Plan:
    """`user` comes from `users_with_metadata`."""
    has_access = any(user.wanted.values())
    if account is None and (not has_access or identities.has_stand_in(user)):
        return Plan()
    if account and account.sub != link.sub and not account.email_confirmed:
        if not has_access:
            return Plan()
        raise Conflict("Its address is unconfirmed in Supabase, so that account may be anyone's.")
    present = account.app_metadata if account else {}
    is_banned = bool(account and account.is_banned)
    return Plan(
        creates=account is None,
        metadata={k: (present.get(k), v) for k, v in user.wanted.items() if present.get(k) != v},
        bans=not user.is_active and not (is_banned and link.banned),
        unbans=user.is_active and is_banned and link.banned,
    )


def request_sync(user_id: UUID) -> None:
    """For the transaction that changes someone's roles. It never waits for Supabase."""
    if supabase.is_configured():
        call("note_role_change", user_id)
        enqueue(sync_account, user_id=str(user_id))


@app.task(name="sync_account", priority=5, retry=RetryStrategy(max_attempts=3, linear_wait=3))
def sync_account(user_id: str) -> None:
    if supabase.is_configured():
        sync(UUID(user_id))


@app.periodic(cron="* * * * *")
@app.task(name="sync_pending", queueing_lock="sync_pending", lock="sync_pending", priority=-5)
def sync_pending(timestamp: int) -> None:
    """Catches up after an outage that outlasted the retries."""
    with service_access():
        pending = list(
            SupabaseLink.objects.filter(PENDING)
            .order_by("?")
            .values_list("user_id", flat=True)[:500]
        )
    for user_id in pending if supabase.is_configured() else []:
        try:
            sync(user_id)
        except (Conflict, Declined):
            continue  # That one account's trouble, and now on its row.
        except Refusal:
            return


def sync(user_id: UUID, listed: Account | None = None) -> Plan:
    """Reads the user's state as it is now. A failure is noted for the admin, and raised."""
    with service_access():
        run = _Run(user_id)
        try:
            return run.reconcile(listed)
        except Refusal as refusal:
            failure = refusal
            run.save(error=refusal.message)
    raise failure


def set_password(user_id: UUID, password: str, *, replace: bool) -> bool:
    """Without `replace`, only for an account that has no way in yet. Says whether it was set."""
    run = _Run(user_id)
    try:
        was_created = run.reconcile(None, password).creates
        if run.link.sub is None:
            raise Conflict("This person has no access, and so no Supabase account.")
        if not was_created:
            if not replace and Password.objects.filter(user_id=user_id).exists():
                return False
            adapter.update_account(run.link.sub, password=password)
    except Declined as declined:
        raise weak_password(declined) or declined from None
    # Supabase holds the password now. This row only says that there is one.
    marker = {"hash": make_password(None), "changed_at": timezone.now()}
    Password.objects.update_or_create(user_id=user_id, defaults=marker)
    return True


def weak_password(declined: Declined) -> Invalid | None:
    is_about_it = declined.code in {"weak_password", "same_password", "validation_failed"}
    return Invalid(f"Supabase refused the password: {declined.reason}") if is_about_it else None


class _Run:
    """One user's sync. It writes its row last, so no admin's change waits on Supabase."""

    def __init__(self, user_id: UUID) -> None:
        # Supabase rewrites all of `app_metadata` without a version check, so one at a time.
        locks.hold(f"sync {user_id}")
        self.link = SupabaseLink.objects.filter(user_id=user_id).first() or SupabaseLink(
            user_id=user_id
        )
        self.user = users_with_metadata().get(pk=user_id)

    def reconcile(self, listed: Account | None, password: str | None = None) -> Plan:
        account = listed or self._look_up()
        plan = plan_for(self.user, self.link, account)
        if password and account is None and not plan.creates and self._is_invited():
            plan = Plan(creates=True)
        if plan.creates:
            account = self._create(password)
            if self._is_their_own(account):
                plan = plan_for(self.user, self.link, account)
        if account and (account.sub == self.link.sub or account.email_confirmed):
            self._adopt(account)
            self._write(account.sub, plan_for(self.user, self.link, account))
        self.save()
        return plan

    def save(self, error: str = "") -> None:
        values = {"error": error, "banned": self.link.banned}
        if not error:
            values |= {"changes_synced": self.link.changes, "synced_at": timezone.now()}
        if self.link.sub:
            identities.link(self.user, self.link.sub)
        SupabaseLink.objects.update_or_create(user=self.user, defaults=values)

    def _is_invited(self) -> bool:
        return Invitation.objects.filter(still_open(), user=self.user).exists()

    def _look_up(self) -> Account | None:
        account = adapter.get_account(self.link.sub) if self.link.sub else None
        return account or adapter.find_account(self.user.email)

    def _create(self, password: str | None) -> Account:
        attributes: dict[str, Any] = {"id": str(self.user.pk), "email": self.user.email}
        attributes["app_metadata"] = {
            key: value for key, value in self.user.wanted.items() if value
        }
        stored = Password.objects.filter(user=self.user).first()
        if password:
            attributes["password"] = password
        elif stored and is_password_usable(stored.hash):
            # So that a password from before the move to Supabase goes on working.
            attributes["password_hash"] = stored.hash.removeprefix("argon2")
        try:
            account = adapter.create_account(**attributes)
            self.link.sub = account.sub
            return account
        except Declined as declined:
            # A sign-up came first, or an earlier try did arrive though its answer was lost.
            if declined.code == "email_exists" and (found := adapter.find_account(self.user.email)):
                return found
            raise

    def _is_their_own(self, account: Account) -> bool:
        """Someone signed up for it, or has used it, as opposed to Partkeep having made it."""
        return account.has_signed_in or account.sub not in {self.link.sub, self.user.pk}

    def _adopt(self, account: Account) -> None:
        holder = SupabaseLink.objects.filter(sub=account.sub).exclude(user=self.user).first()
        if holder and not identities.has_stand_in(holder.user):
            raise Conflict("The Supabase account with its address is linked to another user.")
        if self._is_their_own(account):
            identities.note_own_password(self.user)
        if account.sub not in {self.link.sub, self.user.pk}:
            addresses.prove(self.user.pk)
        self.link.sub = account.sub

    def _write(self, sub: UUID, plan: Plan) -> None:
        changes: dict[str, Any] = {}
        if plan.metadata:
            changes["app_metadata"] = {key: new for key, (_, new) in plan.metadata.items()}
        if plan.bans:
            # A ban ends no session. Only a new password does, so set one that nobody knows.
            changes |= {"ban_duration": FOR_GOOD, "password": secrets.token_urlsafe(40) + "aA1!"}
            self.link.banned = True
        elif plan.unbans:
            changes["ban_duration"] = "none"
        if changes:
            adapter.update_account(sub, **changes)
        self.link.banned = not self.user.is_active
