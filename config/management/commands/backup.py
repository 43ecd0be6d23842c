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
        parser.add_argument(
            "--since",
            type=Path,
            metavar="EARLIER",
            help="Leave out the files that this backup has. Restoring will need it too.",
        )
        parser.add_argument(
            "--encrypt-to",
            action="append",
            metavar="RECIPIENT",
            help="An age or SSH public key. Repeat it for several.",
        )

    def run(self, **options: Any) -> None:
        require_owner()
        written = writing.write(
            options["folder"],
            since=options.get("since"),
            encrypt_to=options.get("encrypt_to") or (),
        )
        self.stdout.write(f"Backed up the database and {written.files:,} files.")
        if written.reused:
            self.stdout.write(f"{written.reused:,} of them are in earlier backups, so keep those.")
        if written.faults:
            self.stderr.write("\n".join(written.faults))
            raise CommandError("The backup can be restored, but the files listed above are faulty.")
