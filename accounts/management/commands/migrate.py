from typing import Any

from django.core.management import CommandError, CommandParser
from django.core.management.commands import migrate
from django.db import connections, transaction

from accounts.management.schema import require_owner
from accounts.rls import function_sources, provision
from accounts.rls.names import OWNER_ALIAS
from accounts.rls.operations import group_operations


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
            if options["check_unapplied"]:
                self._check_functions()
            return
        with connections[OWNER_ALIAS].cursor() as cursor:
            # Several hosts may start at once.
            cursor.execute("SELECT pg_advisory_lock(hashtext('partkeep.migrate'))")
            try:
                installed = provision.before_migrations()
                super().handle(*args, **options)
                provision.after_migrations()
                with transaction.atomic(using=OWNER_ALIAS):
                    dropped = function_sources.drop_leftovers(cursor.db.connection, installed)
            finally:
                cursor.execute("SELECT pg_advisory_unlock(hashtext('partkeep.migrate'))")
        for signature in dropped if options["verbosity"] else []:
            self.stdout.write(f"Dropped the function {signature}, which is not in the source.")

    def migration_progress_callback(
        self, action: str, migration: Any = None, fake: bool = False
    ) -> None:
        group_operations(action, migration)
        super().migration_progress_callback(action, migration, fake)

    def _check_functions(self) -> None:
        with transaction.atomic(using=OWNER_ALIAS):
            found = list(function_sources.differences(connections[OWNER_ALIAS].connection))
        for _, sentence in found:
            self.stdout.write(sentence)
        if found:
            raise CommandError("The functions differ from the source. Run `manage.py migrate`.")
