from collections.abc import Iterator
from typing import Any

from django.core.management import CommandError
from django.db import DEFAULT_DB_ALIAS

from accounts.management.base import ServiceCommand
from config.backups import files
from datasets.models import Snapshot, SnapshotItem
from datasets.versioning.snapshots import digest_and_summary
from datasets.vocabulary.labels import Classes


class Command(ServiceCommand):
    help = "Reads every stored file and snapshot, and exits 1 if any is missing or altered."

    def run(self, **options: Any) -> None:
        count, found = 0, {}
        for file, fault in files.in_parallel(files.fault_in, files.inventory(DEFAULT_DB_ALIAS)):
            count += 1
            if fault:
                found[file.key] = fault
        faults = [*files.still_wanted(found, DEFAULT_DB_ALIAS), *_altered_snapshots()]
        self.stdout.write(f"Checked {count:,} files and {Snapshot.objects.count():,} snapshots.")
        if faults:
            self.stdout.write("\n".join(faults))
            raise CommandError(f"Faults: {len(faults):,}. A backup may have intact copies.")


def _altered_snapshots() -> Iterator[str]:
    for snapshot in Snapshot.objects.select_related("project"):
        items = SnapshotItem.objects.filter(snapshot=snapshot)
        if digest_and_summary(items, Classes(snapshot.label_set["classes"]))[0] != snapshot.digest:
            yield f"The snapshot {snapshot.name} of {snapshot.project} does not match its digest."
