import json
from pathlib import Path
from typing import Any

from django.core.management import CommandError, CommandParser

from accounts.management.base import OperatorCommand
from accounts.rls import service_access
from datasets.erasing import receipts, removal


class Command(OperatorCommand):
    help = "Does an erasure again from its receipt, as after restoring a backup. Safe to repeat."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--receipt", required=True, type=Path, metavar="FILE")

    def run(self, **options: Any) -> None:
        try:
            entries = receipts.read(json.loads(Path(options["receipt"]).read_bytes()))
        except (ValueError, RecursionError) as error:
            raise CommandError(f"{options['receipt']} is not JSON: {error}") from error
        for entry in entries:
            with service_access():
                erasure = receipts.order_again(entry)
            if erasure is None:
                self.stdout.write(f"There is no workspace {entry['workspace_id']} here.")
                continue
            removal.run_erasure(str(erasure.pk))
            with service_access():
                erasure.refresh_from_db()
                place = f"{erasure.workspace.tenant.slug}/{erasure.workspace.slug}"
            counts = sorted(erasure.receipt["removed"].items())
            removed = ", ".join(f"{name.replace('_', ' ')} {n:,}" for name, n in counts if n)
            self.stdout.write(
                f"{place}: " + (f"removed {removed}." if removed else "nothing was left.")
            )
