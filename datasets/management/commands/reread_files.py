from typing import Any

from accounts.management.base import OperatorCommand
from datasets.ingest import rereading


class Command(OperatorCommand):
    help = (
        "Gives stored files the facts of this release, such as tolerances and descriptors. "
        "Idle workers do so too. Stop it at any time, and run it again to go on."
    )

    def run(self, **options: Any) -> None:
        done = 0
        for done, left in enumerate(rereading.reread_all()):
            if left and done % 100 == 0:
                self.stdout.write(f"Files left to read: {left:,}")
        self.stdout.write(f"Files read again: {done:,}. None is left.")
