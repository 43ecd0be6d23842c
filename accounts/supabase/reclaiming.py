"""Takes a Supabase account away from whoever had it before its address was proved."""

import secrets

from accounts.supabase import adapter, identities
from accounts.supabase.records import Account

OUR_KEYS = ("role", "memberships", "assigned_view_id")


def unknown_password() -> str:
    """Setting a password is the only way to end an account's sessions."""
    return secrets.token_urlsafe(40) + "aA1!"


def reclaim(account: Account, email: str, password: str) -> Account | None:
    """Leaves `password` and the owner's providers as the only ways in, and returns the account.

    Supabase can't remove an OAuth identity, so an account with a stranger's is set aside instead.
    The answer is then None, and the owner needs a new account.
    """
    # First, so that no earlier session can add a way in after we have looked.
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
        # Nor can it remove a number. No country has the code 999.
        adapter.update_account(current.sub, phone=f"999{current.sub.int % 10**12:012}")
    adapter.delete_factors(current)
    adapter.delete_passkeys(current.sub)
    return adapter.get_account(current.sub)
