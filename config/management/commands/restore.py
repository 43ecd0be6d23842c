from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from accounts.management.base import OperatorCommand
from accounts.management.schema import require_owner
from config.backups import restoring
from config.backups.layout import Backup


class Command(OperatorCommand):
    help = "Restores a backup's database and files into an installation that has no users yet."
    needs_schema = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("folder", type=Path)
        parser.add_argument(
            "--since",
            type=Path,
            action="append",
            metavar="EARLIER",
            help="Where a backup that this one builds on has been moved. Repeat it for several.",
        )
        parser.add_argument(
            "--identity", type=Path, metavar="FILE", help="The private key of an encrypted backup."
        )

    def run(self, **options: Any) -> None:
        require_owner()
        count = restoring.restore(
            options["folder"], since=options.get("since") or (), identity=options.get("identity")
        )
        self.stdout.write(f"Restored the database and {count:,} files.")
        if faulty := Backup(options["folder"]).index.get("faulty_files"):
            self.stderr.write(
                f"{faulty:,} files were missing or altered when the backup was made. "
                "`verify` names them."
            )
