"""Lets a command be the first thing ever run against the embedded database."""

from django.conf import settings
from django.core.management import CommandError, call_command
from django.db import connections
from django.db.migrations.executor import MigrationExecutor

from accounts.rls.names import OWNER_ALIAS


def require_owner() -> None:
    if OWNER_ALIAS not in settings.DATABASES:
        raise CommandError("This needs the database's owner. Set DATABASE_OWNER_URL.")


def ensure_migrated() -> None:
    """Set up a new database. Upgrading one that is in use is left to `serve` and `migrate`."""
    if OWNER_ALIAS not in settings.DATABASES:
        return
    executor = MigrationExecutor(connections[OWNER_ALIAS])
    if not executor.loader.applied_migrations:
        call_command("migrate", verbosity=0)
    elif executor.migration_plan(executor.loader.graph.leaf_nodes()):
        raise CommandError("The database is from an earlier release. Run `manage.py migrate`.")
