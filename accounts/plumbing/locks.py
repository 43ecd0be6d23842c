"""Named locks, held until the transaction ends, so they work through a transaction pooler."""

from uuid import UUID

from django.db import connection


def hold(name: str, *, shared: bool = False) -> None:
    function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(hashtextextended(%s, 0))", [name])


def hold_account(user_id: UUID, *, shared: bool = False) -> None:
    """Held alone to change who has an account, and shared by whatever opens a session of it.

    Take it before any lock on roles.
    """
    hold(f"account {user_id}", shared=shared)


def hold_roles(*tenant_ids: UUID) -> None:
    """A tenant's roles change one at a time, so that each change sees the outcome of the last."""
    for tenant_id in sorted(tenant_ids):
        hold(f"roles {tenant_id}")


def hold_joining(user_id: UUID) -> None:
    """Held to accept an invitation or prove an address. A new share to the user waits for it."""
    hold(f"joining {user_id}")
