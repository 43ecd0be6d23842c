from pathlib import Path
from typing import Any

from django.core.management import CommandError, CommandParser

from accounts.management.base import OperatorCommand
from accounts.management.schema import require_owner
from config.backups import writing


class Command(OperatorCommand):
    help = "Writes the database, as it is at one instant, and its files into a new folder."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("folder", type=Path)

    def run(self, **options: Any) -> None:
        require_owner()
        written = writing.write(options["folder"])
        self.stdout.write(f"Backed up the database and {written.files:,} files.")
        if written.faults:
            self.stderr.write("\n".join(written.faults))
            raise CommandError("The backup can be restored, but the files listed above are faulty.")
