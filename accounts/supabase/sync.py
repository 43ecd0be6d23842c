"""Copies roles into Supabase, and bans the offboarded there. It works under service access."""

from contextlib import suppress
from typing import Any
from uuid import UUID

from django.contrib.auth.hashers import is_password_usable, make_password
from django.db.models import BooleanField, Func, JSONField, QuerySet
from django.utils import timezone
from procrastinate import RetryStrategy
from procrastinate.contrib.django import app

from accounts import supabase
from accounts.access import addresses, audit
from accounts.access.actor import Actor
from accounts.errors import Conflict, Invalid, Refusal
from accounts.models import Invitation, Password, SamlAccount, SupabaseLink, Tenant, User
from accounts.models.invitations import still_open
from accounts.models.supabase import PENDING, KnownAccount
from accounts.models.tenancy import DEFAULT_TENANT
from accounts.plumbing import locks
from accounts.plumbing.job_queue import enqueue
from accounts.rls import call, service_access
from accounts.supabase import adapter, identities, reclaiming
from accounts.supabase.adapter import Declined
from accounts.supabase.plans import Plan, plan_for
from accounts.supabase.records import Account
from accounts.supabase.trust import Trust

FOR_GOOD = "876000h"
LONGEST_PASSWORD = 72


def users_with_metadata() -> QuerySet[Any]:
    return User.objects.annotate(
        wanted=Func("id", function="app_metadata_for", output_field=JSONField()),
        role_is_decided=Func("id", function="top_role_is_decided", output_field=BooleanField()),
    )


def request_sync(user_id: UUID) -> None:
    """Queues a sync. Call it in the transaction that changes roles: it never waits for Supabase."""
    if supabase.is_configured():
        call("note_role_change", user_id)
        enqueue(sync_account, user_id=str(user_id))


def request_sync_of_workspace_members() -> None:
    """Queues syncs after a workspace is added or deleted, which may change top-level roles."""
    for user_id in call("members_of_default_workspaces") if supabase.is_configured() else []:
        request_sync(user_id)


@app.task(
    name="sync_account",
    queue="network",
    priority=5,
    retry=RetryStrategy(max_attempts=3, linear_wait=3),
)
def sync_account(user_id: str) -> None:
    if supabase.is_configured():
        sync(UUID(user_id))


@app.periodic(cron="* * * * *")
@app.task(
    name="sync_pending",
    queue="network",
    queueing_lock="sync_pending",
    lock="sync_pending",
    priority=-5,
)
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
            continue  # Only this account failed, and `sync` saved the error on its row.
        except Refusal:
            return


def sync(user_id: UUID, listed: Account | None = None, *, overwrite: bool = False) -> Plan:
    """Makes Supabase agree with a user's current roles.

    A failure is saved for admins, and raised.
    """
    with service_access():
        run = _Run(user_id, overwrite=overwrite)
        if run.user.forgotten_at:
            return Plan()
        try:
            return run.reconcile(listed)
        except Refusal as refusal:
            failure = refusal
            run.save(error=refusal.message)
    raise failure


def set_password(user_id: UUID, password: str, *, replace: bool) -> bool:
    """Sets a user's password in Supabase, and returns whether it was set.

    Without `replace`, an account that already has a way to sign in keeps its password.
    """
    if len(password.encode()) > LONGEST_PASSWORD:
        raise Invalid(f"Supabase takes a password of at most {LONGEST_PASSWORD} bytes.")
    try:
        if not _Run(user_id).set_password(password, replace=replace):
            return False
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
    """One user's sync. It writes its rows last, so no admin's change waits on Supabase."""

    def __init__(self, user_id: UUID, *, overwrite: bool = False) -> None:
        if User.objects.filter(pk=user_id, address_proved_at=None).exists():
            # This run may prove the address, or race with another request that proves it.
            locks.hold_account(user_id)
        # Supabase rewrites all of `app_metadata` without a version check, so one at a time.
        locks.hold(f"sync {user_id}")
        self.user, self.overwrite = users_with_metadata().get(pk=user_id), overwrite
        self._load_rows()

    def reconcile(self, listed: Account | None) -> Plan:
        account = self._find(listed)
        for row in self.saml_rows:
            if row.sub and (saml_account := adapter.get_account(row.sub)):
                self._write(row, saml_account)
        if account and self.link.awaits_reclaim:
            account = self._reclaim(account, reclaiming.unknown_password())
        if self._needs_only_saml(account):
            self.save()
            return Plan()
        plan = plan_for(self.user, self.link, account, overwrite=self.overwrite)
        if plan.creates:
            account = self._create(self._stored_hash())
            if self._is_their_own(account):
                plan = plan_for(self.user, self.link, account, overwrite=self.overwrite)
        if account and self._is_proved_theirs(account):
            self._adopt(account)
            self._write(self.link, account)
        self.save()
        return plan

    def set_password(self, password: str, *, replace: bool) -> bool:
        account = self._find(None)
        if account is None and self.link.sub:
            raise Conflict(
                "This account has been deleted in Supabase. An operator can bring it back, "
                "with `manage.py reset_sign_in`."
            )
        account = account or self._create_with_password(password)
        if account is not None and not self._is_proved_theirs(account):
            if not self.user.address_proved_at:
                raise Conflict(
                    "Someone has signed up in Supabase with this address, and has not proved that "
                    "it is theirs. This link does not prove who owns the address. Ask for the "
                    "invitation by mail, or ask an operator for a link."
                )
            self._require_unclaimed(account)
            self.link.sub, self.link.awaits_reclaim = account.sub, True
        if account is not None and self.link.awaits_reclaim:
            if not self._reclaim(account, password) and self._create_with_password(password):
                raise Conflict("Someone has just signed up with this address. Try again.")
        elif account is not None:
            self._adopt(account)
            if not replace and Password.objects.filter(user=self.user).exists():
                self.reconcile(account)
                return False
            adapter.update_account(account.sub, password=password)
            self.link.sessions_ended_at = timezone.now()
        self.reconcile(None)
        return True

    def save(self, error: str = "") -> None:
        names = ("banned", "known_roles", "awaits_reclaim", "sessions_ended_at")
        values = {"error": error, **{name: getattr(self.link, name) for name in names}}
        if not error:
            values |= {"changes_synced": self.link.changes, "synced_at": timezone.now()}
        if self.link.sub:
            identities.link(self.user, self.link.sub)
        SupabaseLink.objects.update_or_create(user=self.user, defaults=values)
        SamlAccount.objects.bulk_update(self.saml_rows, ["banned", "known_roles"])

    def _load_rows(self) -> None:
        stored = SupabaseLink.objects.filter(user=self.user).first()
        self.link = stored or SupabaseLink(user=self.user)
        self.saml_rows = list(SamlAccount.objects.filter(user=self.user))

    def _find(self, listed: Account | None) -> Account | None:
        """The linked account or, with no link, whichever has the user's address."""
        if self.link.sub:
            is_listed = listed and listed.sub == self.link.sub
            account = listed if is_listed else adapter.get_account(self.link.sub)
            if not (account and account.saml_provider):
                return account
            identities.move_saml_account(account)
            self._load_rows()
            listed = None
        return self._checked(listed or adapter.find_account(self.user.email))

    def _checked(self, account: Account | None) -> Account | None:
        """Applies `Trust.checked`, except to an account with the user's id, which Partkeep made."""
        return Trust().checked(account) if account and account.sub != self.user.pk else account

    def _is_proved_theirs(self, account: Account) -> bool:
        return account.sub == self.link.sub or account.email_confirmed

    def _needs_only_saml(self, account: Account | None) -> bool:
        """Whether to skip the email account, which a SAML user gets only with a password."""
        if not self.saml_rows or self.link.sub:
            return False
        return not account.email_confirmed if account else not self._stored_hash()

    def _stored_hash(self) -> dict[str, str]:
        """The local password hash as account attributes, so that the password works in Supabase."""
        stored = Password.objects.filter(user=self.user).first()
        is_usable = stored and is_password_usable(stored.hash)
        return {"password_hash": stored.hash.removeprefix("argon2")} if stored and is_usable else {}

    def _create(self, attributes: dict[str, Any]) -> Account:
        """Creates the account. If another account already has the address, returns that account."""
        wanted = {key: value for key, value in self.user.wanted.items() if value}
        attributes = {"email": self.user.email, "app_metadata": wanted, **attributes}
        if not adapter.is_id_taken(self.user.pk):
            attributes["id"] = str(self.user.pk)
        try:
            account = adapter.create_account(**attributes)
        except Declined as declined:
            if declined.code != "email_exists":
                raise
            # Someone signed up first, or an earlier try succeeded and its response was lost.
            if found := self._checked(adapter.find_account(self.user.email)):
                return found
            raise Conflict(
                f"Another Supabase account has an identity with the address {self.user.email}. "
                "An operator must delete that account in Supabase's dashboard."
            ) from declined
        self.link.sub = account.sub
        return account

    def _create_with_password(self, password: str) -> Account | None:
        """Creates the account and returns None, or returns another account that has the address."""
        is_invited = Invitation.objects.filter(still_open(), user=self.user).exists()
        if identities.has_placeholder_address(self.user) or not (
            is_invited or any(self.user.wanted.values())
        ):
            raise Conflict("This person has no access, and so no Supabase account.")
        account = self._create({"password": password, "app_metadata": {}})
        if account.sub != self.link.sub:
            return account
        try:
            # Supabase applies the project's password rules to a change, and not to a new account.
            adapter.update_account(account.sub, password=password)
        except Declined:
            with suppress(Refusal):
                adapter.delete_account(account.sub)
            raise
        return None

    def _reclaim(self, account: Account, password: str) -> Account | None:
        kept = reclaiming.reclaim(account, self.user.email, password)
        self.link.awaits_reclaim, self.link.sessions_ended_at = False, timezone.now()
        self.link.sub = kept.sub if kept else None
        SupabaseLink.objects.filter(user=self.user).update(sub=None, has_factor=False)
        return kept

    def _is_their_own(self, account: Account) -> bool:
        """Whether the account has been signed in to, or was not made by Partkeep."""
        return account.has_signed_in or account.sub not in {self.link.sub, self.user.pk}

    def _require_unclaimed(self, account: Account) -> None:
        holder = SupabaseLink.objects.filter(sub=account.sub).exclude(user=self.user).first()
        if holder and not identities.has_placeholder_address(holder.user):
            raise Conflict("The Supabase account with this address is linked to another user.")

    def _adopt(self, account: Account) -> None:
        self._require_unclaimed(account)
        if account.sub not in {self.link.sub, self.user.pk}:
            addresses.prove(self.user.pk, by_provider=True)
        if self._is_their_own(account):
            identities.note_own_password(self.user)
        self.link.sub = account.sub

    def _write(self, row: KnownAccount, account: Account) -> None:
        plan = plan_for(self.user, row, account, overwrite=self.overwrite)
        role = self.user.wanted["role"]
        changes: dict[str, Any] = {}
        if plan.metadata:
            changes["app_metadata"] = {key: new for key, (_, new) in plan.metadata.items()}
        if plan.bans:
            changes |= {"ban_duration": FOR_GOOD, "password": reclaiming.unknown_password()}
            row.banned = True
        elif plan.unbans:
            changes["ban_duration"] = "none"
        # Recorded before the call, because Supabase may apply the change even if the call fails.
        row.known_roles = list(dict.fromkeys([*row.known_roles, role] if role else row.known_roles))
        if changes:
            adapter.update_account(account.sub, **changes)
        row.banned, row.known_roles = not self.user.is_active, [role] if role else []
        if plan.overwrites_foreign_role:
            actor = Actor.job(Tenant.objects.get(slug=DEFAULT_TENANT), "sync")
            audit.record(
                actor, "supabase.role_overwritten", self.user, old=plan.foreign_role, new=role
            )
