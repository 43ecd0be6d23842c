from typing import Any

from django.core.management import BaseCommand, CommandError
from django.db import connections

from accounts.management.schema import ensure_migrated, require_owner
from accounts.rls.inspection import find_faults
from accounts.rls.names import OWNER_ALIAS
from accounts.rls.safety import logins_that_read_everything


class Command(BaseCommand):
    help = "Exits 1 if any table, grant, policy, function or role is unsafe."

    def handle(self, *args: Any, **options: Any) -> None:
        require_owner()
        ensure_migrated()
        faults = find_faults()
        for fault in faults:
            self.stdout.write(fault)
        with connections[OWNER_ALIAS].cursor() as cursor:
            for login in logins_that_read_everything(cursor):
                self.stdout.write(
                    f"Note: the login {login} has BYPASSRLS, and can read every tenant's rows. "
                    "Guard its password as you do the owner's."
                )
        if faults:
            raise CommandError(f"Row-level security has {len(faults)} fault(s).")
        self.stdout.write("Row-level security matches its declarations.")
