"""Stores and checks passwords, here or in Supabase. Most of it needs service access."""

import secrets
import threading
from typing import Any
from uuid import UUID

from django.contrib.auth import hashers, password_validation
from django.core.exceptions import ValidationError
from django.utils import timezone

from accounts import supabase
from accounts.errors import CodeRequired, Invalid, Refusal, Unauthorized
from accounts.models import Authenticator, Password, Session, SupabaseLink, User
from accounts.plumbing import tokens
from accounts.plumbing.visitors import Visitor
from accounts.supabase import adapter, identities, sync
from accounts.supabase.records import Account

# Supabase's error codes that are all reported as a wrong password. Supabase checks for a ban before
# the password, so a more exact message would reveal that the account exists.
WRONG_FOR_SUPABASE = {
    "invalid_credentials",
    "email_not_confirmed",
    "user_banned",
    "validation_failed",
    "current_password_invalid",
}
PASSWORDS_ARE_OFF = "Passwords are switched off in Supabase for this site. Use another way in."


class Argon2Hasher(hashers.Argon2PasswordHasher):
    """Argon2id with 19 MiB. Django's 100 MiB a sign-in would dwarf a web process."""

    memory_cost = 19 * 1024
    time_cost = 2
    parallelism = 1
    # To limit memory use, a process computes one hash at a time.
    turn = threading.Lock()

    def encode(self, *args: Any, **kwargs: Any) -> Any:
        with self.turn:
            return super().encode(*args, **kwargs)

    def verify(self, *args: Any, **kwargs: Any) -> bool:
        with self.turn:
            return super().verify(*args, **kwargs)


def generate() -> str:
    return secrets.token_urlsafe(12)


def validate(password: str, user: User | None = None) -> None:
    """Refuses a password that is short, common, or like the user's name or address."""
    try:
        password_validation.validate_password(password, user)
    except ValidationError as error:
        raise Invalid(" ".join(error.messages)) from error


def store(user_id: UUID, password: str, *, replace: bool = True) -> bool:
    """Sets a password and ends all of the user's sessions. Returns whether the password was set.

    Without `replace`, an account that turns out to have a password keeps it.
    """
    validate(password, User.objects.get(pk=user_id))
    if supabase.is_configured():
        if not sync.set_password(user_id, password, replace=replace):
            return False
    elif replace or not Password.objects.filter(user_id=user_id).exists():
        store_here(user_id, password)
    else:
        return False
    Session.objects.filter(user_id=user_id, ended_at=None).update(ended_at=timezone.now())
    return True


def store_here(user_id: UUID, password: str) -> None:
    values = {"hash": hashers.make_password(password), "changed_at": timezone.now()}
    Password.objects.update_or_create(user_id=user_id, defaults=values)


def fingerprint(user: User) -> str:
    """A digest that changes with the password or the address, and reveals neither."""
    stored = Password.objects.filter(user=user).first()
    return tokens.digest(f"{stored.hash if stored else ''} {user.email}")[:20]


def unfinished_sign_in(user: User, account: Account) -> Unauthorized | None:
    """The error to raise if a sign-in that Supabase accepted is not enough, or else None."""
    if SupabaseLink.objects.filter(sub=account.sub, awaits_reclaim=True).exists():
        return Unauthorized(
            "This account's address has been proved, so its earlier sign-ins no longer work. "
            "Reset its password."
        )
    if not account.has_factor:
        return None
    has_app = any(factor.is_verified and factor.kind == "totp" for factor in account.factors)
    if has_app or Authenticator.objects.filter(user=user).exists():
        return CodeRequired(user.email, fingerprint(user), account.pending_session)
    return Unauthorized(
        "Your second factor in Supabase is not an authenticator app, and no other kind works here. "
        "Add an authenticator app there."
    )


def owner_of(email: str, password: str, visitor: Visitor) -> User | None:
    """The user with this email address and password, or None.

    Raises `CodeRequired` if the password is right and the Supabase account has a second factor.
    """
    if supabase.is_configured():
        try:
            account = adapter.check_password(email, password, visitor)
        except adapter.Declined as declined:
            if declined.code in WRONG_FOR_SUPABASE:
                return None
            raise _explained(declined) from None
        user = identities.user_of(account)
        if refusal := unfinished_sign_in(user, account):
            raise refusal
        return user
    stored = Password.objects.filter(user__email=email).select_related("user").first()
    if stored is None:
        # Take as long as for a real account, so that timing doesn't reveal which exist.
        hashers.make_password(password)
        return None
    return stored.user if hashers.check_password(password, stored.hash) else None


def change_own(
    stored: Password, email: str, current: str, new: str, visitor: Visitor, code: str = ""
) -> None:
    """Changes the caller's own password. It runs as the caller, without service access.

    `code` is needed if the Supabase account has a second factor.
    """
    validate(new, stored.user)
    # Otherwise a password that was reset a moment ago could still be used to undo the reset.
    stored.refresh_from_db(from_queryset=Password.objects.select_for_update())
    wrong = Invalid("The current password is wrong.")
    if supabase.is_configured():
        try:
            adapter.change_password(email, current, new, visitor, code)
        except adapter.Declined as declined:
            refusal = wrong if declined.code in WRONG_FOR_SUPABASE else sync.weak_password(declined)
            raise refusal or _explained(declined) from None
    elif not hashers.check_password(current, stored.hash):
        raise wrong
    stored.hash = hashers.make_password(None if supabase.is_configured() else new)
    stored.changed_at = timezone.now()
    stored.save(update_fields=["hash", "changed_at"])


def require_own(stored: Password, email: str, password: str, visitor: Visitor) -> None:
    """Checks the caller's own password. It runs as the caller, without service access."""
    wrong = Invalid("The password is wrong.")
    if supabase.is_configured():
        try:
            adapter.check_password(email, password, visitor)
        except adapter.Declined as declined:
            raise wrong if declined.code in WRONG_FOR_SUPABASE else _explained(declined) from None
    elif not hashers.check_password(password, stored.hash):
        raise wrong


def _explained(declined: adapter.Declined) -> Refusal:
    return Invalid(PASSWORDS_ARE_OFF) if declined.code == "email_provider_disabled" else declined
