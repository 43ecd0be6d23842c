"""Named locks, held until the transaction ends, so they work through a transaction pooler."""

from uuid import UUID

from django.db import connection


def hold(name: str, *, shared: bool = False) -> None:
    function = "pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock"
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(hashtextextended(%s, 0))", [name])


def hold_account(user_id: UUID, *, shared: bool = False) -> None:
    """Locks an account: exclusively to change who controls it, or shared to open a session.

    Take it before any lock on roles.
    """
    hold(f"account {user_id}", shared=shared)


def hold_roles(*tenant_ids: UUID) -> None:
    """Locks these tenants' roles, so that each role change sees the result of the previous one."""
    for tenant_id in sorted(tenant_ids):
        hold(f"roles {tenant_id}")


def hold_joining(user_id: UUID, *, shared: bool = False) -> None:
    """Locks a user while they accept an invitation, leave, or have their address proved.

    Sharing something with that user waits for this lock.
    """
    hold(f"joining {user_id}", shared=shared)
