from typing import Any

from django.core.management import CommandError, CommandParser
from django.core.management.commands import migrate
from django.db import connections

from accounts.management.schema import require_owner
from accounts.rls import provision
from accounts.rls.names import OWNER_ALIAS


class Command(migrate.Command):
    help = "Creates or updates the schema, roles, functions and tables, as the database's owner."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.set_defaults(database=OWNER_ALIAS)

    def execute(self, *args: Any, **options: Any) -> Any:
        require_owner()
        if options["database"] != OWNER_ALIAS:
            raise CommandError("Migrations always connect as the owner. Leave out --database.")
        return super().execute(*args, **options)

    def handle(self, *args: Any, **options: Any) -> None:
        if options["plan"] or options["check_unapplied"]:
            super().handle(*args, **options)
            return
        with connections[OWNER_ALIAS].cursor() as cursor:
            # Several hosts may start at once.
            cursor.execute("SELECT pg_advisory_lock(hashtext('partkeep.migrate'))")
            try:
                provision.before_migrations()
                super().handle(*args, **options)
                provision.after_migrations()
            finally:
                cursor.execute("SELECT pg_advisory_unlock(hashtext('partkeep.migrate'))")
