"""Takes a Supabase account away from whoever had it before its address was proved."""

import secrets

from accounts.supabase import adapter, identities
from accounts.supabase.records import Account

OUR_KEYS = ("role", "memberships", "assigned_view_id")


def unknown_password() -> str:
    """A random password that nobody knows. Setting one is how to end an account's sessions."""
    return secrets.token_urlsafe(40) + "aA1!"


def reclaim(account: Account, email: str, password: str) -> Account | None:
    """Removes every way to sign in but `password` and the owner's providers. Returns the account.

    Supabase can't remove an OAuth identity, so an account that has a stranger's identity is
    abandoned under a placeholder address, as is one whose address has changed. This then returns
    None, and the owner needs a new account.
    """
    # End the sessions first, so that none can add a sign-in method after the account is read below.
    adapter.update_account(account.sub, password=password, email_confirm=True)
    if not (current := adapter.get_account(account.sub)):
        return None
    if current.has_unchecked_oauth or current.email != email:
        aside = {"email": f"{current.sub}{identities.PLACEHOLDER_DOMAIN}"}
        adapter.update_account(
            current.sub,
            password=unknown_password(),
            app_metadata=dict.fromkeys(OUR_KEYS),
            **(aside if current.email == email else {}),
        )
        return None
    if current.has_phone:
        # Supabase can't remove a phone number, so set an unusable one: no country has the code 999.
        adapter.update_account(current.sub, phone=f"999{current.sub.int % 10**12:012}")
    adapter.delete_factors(current)
    adapter.delete_passkeys(current.sub)
    return adapter.get_account(current.sub)
