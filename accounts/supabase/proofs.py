"""Proofs of identity other than a password. Each answers the address of the user it proves.

Nobody is signed in yet, so this works under service access.
"""

from accounts import limits, signin, tokens
from accounts.errors import Unauthorized
from accounts.rls import service_access
from accounts.supabase import adapter, identities
from accounts.supabase.adapter import Account, Declined
from accounts.visitors import Visitor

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
        return _address_of(adapter.exchange_code(code, verifier, visitor))
    except Declined as declined:
        raise Unauthorized("The sign-in has expired, or was refused. Try again.") from declined


def send_phone_code(phone: str, visitor: Visitor) -> None:
    """The visitor learns nothing of whether the number has an account."""
    with service_access():
        limits.spend_as_visitor(
            {TEXTS_PER_NUMBER: tokens.digest(phone)[:32], TEXTS_PER_ADDRESS: visitor.network}
        )
    try:
        adapter.send_phone_code(phone, visitor)
    except Declined as declined:
        if declined.code != "otp_disabled":
            raise


def by_phone(phone: str, code: str, visitor: Visitor) -> str:
    with service_access():
        # Every try counts, as there are only a million codes.
        limits.spend_as_visitor({signin.PER_ACCOUNT: tokens.digest(phone)[:32]})
    try:
        return _address_of(adapter.check_phone_code(phone, code, visitor))
    except Declined as declined:
        raise Unauthorized("The code is wrong, or has expired.") from declined


def _address_of(account: Account) -> str:
    with service_access():
        return identities.user_of(account).email
