from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from accounts.management.base import OperatorCommand
from accounts.management.schema import require_owner
from config.backups import restoring


class Command(OperatorCommand):
    help = "Restores a backup's database and files into an installation that has no users yet."
    needs_schema = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("folder", type=Path)

    def run(self, **options: Any) -> None:
        require_owner()
        count = restoring.restore(options["folder"])
        self.stdout.write(f"Restored the database and {count:,} files.")
