from typing import Any

from django.core.management import CommandParser
from django.db import transaction

from accounts.errors import Refusal
from accounts.management.base import ServiceCommand, require_supabase
from accounts.supabase import adapter
from accounts.supabase.importing import Importer


class Command(ServiceCommand):
    help = "Gives a Supabase project's users the roles in their app_metadata."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--tenant", help="The default tenant if left out.")
        parser.add_argument("--dry-run", action="store_true", help="Preview, and add nobody.")

    def run(self, **options: Any) -> None:
        require_supabase()
        accounts, importer = (
            list(adapter.list_accounts()),
            Importer(self.actor_in(options["tenant"])),
        )
        imported = 0
        for account in accounts:
            try:
                outcome = importer.adopt(account)
                imported += 1
            except Refusal as refusal:
                outcome = f"left out. {refusal.message}"
            self.stdout.write(f"{account.email or account.sub}: {outcome}")
        verb = "Would import" if options["dry_run"] else "Imported"
        self.stdout.write(f"{verb} {imported:,} of {len(accounts):,} users.")
        transaction.set_rollback(options["dry_run"])
