"""Deletes the Supabase accounts of a person who has been forgotten, under service access."""

from procrastinate import RetryStrategy
from procrastinate.contrib.django import app

from accounts import supabase
from accounts.models import SamlAccount, SupabaseLink, User
from accounts.plumbing import locks
from accounts.rls import service_access
from accounts.supabase import adapter, identities


@app.task(name="remove_supabase_accounts", queue="network", retry=RetryStrategy(wait=60))
def remove_supabase_accounts(user_id: str) -> None:
    """The rows that name the accounts go last, so this can be tried until Supabase answers."""
    with service_access():
        locks.hold(f"sync {user_id}")
        user = User.objects.filter(pk=user_id).exclude(forgotten_at=None).first()
        if user is None or not supabase.is_configured():
            return
        for row in identities.rows_of(user.pk):
            if row.sub and adapter.is_id_taken(row.sub):
                adapter.delete_account(row.sub)
        SamlAccount.objects.filter(user=user).delete()
        SupabaseLink.objects.filter(user=user).delete()
