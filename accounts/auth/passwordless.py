"""Signing in without a password, through an identity provider or a code sent to a phone.

`by_provider` and `by_phone` return the user's email address, or raise `CodeRequired` if the
Supabase account has a second factor. Nobody is signed in yet, so this works under service access.
"""

import re
from dataclasses import replace

from accounts.access import addresses
from accounts.auth import passwords, signin
from accounts.errors import Invalid, Unauthorized
from accounts.models import SupabaseLink
from accounts.plumbing import tokens
from accounts.plumbing.visitors import Visitor
from accounts.rls import service_access
from accounts.site_settings import limits
from accounts.supabase import adapter, identities, sync
from accounts.supabase.adapter import Declined
from accounts.supabase.records import Account
from accounts.supabase.trust import Trust

TEXTS_PER_NUMBER, TEXTS_PER_ADDRESS = (
    limits.declare(
        f"limits.texts_per_{subject}",
        f"Sign-in codes sent by text for one {subject} in an hour.",
        default=default,
        seconds=3600,
        message="Too many codes have been asked for.",
        per_tenant=False,
    )
    for subject, default in (("number", 5), ("address", 30))
)


def by_provider(code: str, verifier: str, visitor: Visitor) -> str:
    try:
        account = adapter.exchange_code(code, verifier, visitor)
    except Declined as declined:
        raise Unauthorized("The sign-in has expired, or was refused. Try again.") from declined
    if any(not each.email_verified for each in account.oauth_identities):
        # With "Confirm email" off, Supabase links an unverified identity to any account that has
        # the same email address.
        if not Trust().project.confirms_email:
            raise Unauthorized("That provider has not verified your address. Sign in another way.")
    elif account.oauth_identities and not account.has_unchecked_oauth:
        account = _prove_address(account)
    return _address_of(account)


def clean_phone(typed: str) -> str:
    digits = re.sub(r"[\s().-]", "", typed).removeprefix("+")
    if not re.fullmatch(r"[1-9][0-9]{6,14}", digits):
        raise Invalid("Write the phone number with + and the country code, then the number.")
    return f"+{digits}"


def send_phone_code(phone: str, visitor: Visitor) -> None:
    """Texts a sign-in code, without revealing whether the number has an account."""
    with service_access():
        limits.spend_as_visitor(
            {TEXTS_PER_NUMBER: tokens.digest(phone)[:32], TEXTS_PER_ADDRESS: visitor.network}
        )
    try:
        adapter.send_phone_code(phone, visitor)
    except Declined as declined:
        if declined.code == "phone_provider_disabled":
            raise Invalid("Signing in by phone is switched off in Supabase.") from declined
        if declined.code != "otp_disabled":
            raise


def by_phone(phone: str, code: str, visitor: Visitor) -> str:
    with service_access():
        # Every try counts, as there are only a million codes.
        limits.spend_as_visitor({signin.PER_ACCOUNT: tokens.digest(phone)[:32]})
    try:
        account = adapter.check_phone_code(phone, code, visitor)
    except Declined as declined:
        raise Unauthorized("The code is wrong, or has expired.") from declined
    return _address_of(account)


def _prove_address(account: Account) -> Account:
    """Marks the address as proved by the provider, which shuts out any earlier holder."""
    with service_access():
        link = SupabaseLink.objects.filter(sub=account.sub, user__email=account.email).first()
        if link is None:
            return account
        addresses.prove(link.user_id, by_provider=True)
        identities.note_own_password(link.user)
        link.refresh_from_db()
    if not link.awaits_reclaim:
        return account
    sync.sync(link.user_id)
    return replace(account, factors=(), pending_session="")


def _address_of(account: Account) -> str:
    with service_access():
        user = identities.user_of(account)
        refusal = passwords.unfinished_sign_in(user, account)
    if refusal:
        raise refusal
    return user.email
