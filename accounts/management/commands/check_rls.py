from typing import Any

from django.core.management import BaseCommand, CommandError

from accounts.management.schema import ensure_migrated, require_owner
from accounts.rls.inspection import find_faults


class Command(BaseCommand):
    help = "Exits 1 if any table, grant, policy, function or role is unsafe."

    def handle(self, *args: Any, **options: Any) -> None:
        require_owner()
        ensure_migrated()
        faults = find_faults()
        for fault in faults:
            self.stdout.write(fault)
        if faults:
            raise CommandError(f"Row-level security has {len(faults)} fault(s).")
        self.stdout.write("Row-level security matches its declarations.")
