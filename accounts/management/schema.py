"""Checks that the database is migrated, so that a command also works on a new installation."""

from django.conf import settings
from django.core.management import CommandError, call_command
from django.db import connections
from django.db.migrations.executor import MigrationExecutor

from accounts.rls.names import OWNER_ALIAS


def require_owner() -> None:
    if OWNER_ALIAS not in settings.DATABASES:
        raise CommandError("This needs the database's owner. Set DATABASE_OWNER_URL.")


def ensure_migrated() -> None:
    """Migrates an empty database. One that is out of date is left for `serve` or `migrate`."""
    if OWNER_ALIAS not in settings.DATABASES:
        return
    executor = MigrationExecutor(connections[OWNER_ALIAS])
    if not executor.loader.applied_migrations:
        call_command("migrate", verbosity=0)
    elif executor.migration_plan(executor.loader.graph.leaf_nodes()):
        raise CommandError("The database is from an earlier release. Run `manage.py migrate`.")
