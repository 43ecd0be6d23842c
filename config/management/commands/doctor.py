from typing import Any

from django.core.management import BaseCommand, CommandError
from django.db import DatabaseError
from django.db.models import Min
from django.utils import timezone

from accounts.errors import Refusal
from accounts.models import ApiKey
from accounts.plumbing.redaction import redact
from accounts.rls import service_access
from config import checkups, credentials


class Command(BaseCommand):
    help = "Checks everything that Partkeep depends on, and says how to fix what fails."

    def handle(self, *args: Any, **options: Any) -> None:
        failed = []
        for name, (check, remedy) in checkups.CHECKS.items():
            try:
                verdict, found = "ok", check()
            except checkups.NotInUse as reason:
                verdict, found = "skip", str(reason)
            except (checkups.Trouble, Refusal, DatabaseError, OSError) as error:
                verdict, found = "FAIL", f"{checkups.explain(error)}\n{'':15}{remedy}"
                failed.append(name)
            self.stdout.write(redact(f"{verdict:<5}{name:<10}{found}"))
        if "Database" not in failed:
            self.list_credentials()
        if failed:
            raise CommandError(f"Needs attention: {', '.join(failed)}.")

    def list_credentials(self) -> None:
        first_seen = credentials.note_first_use()
        with service_access():
            keys = ApiKey.objects.filter(revoked_at=None).exclude(expires_at__lt=timezone.now())
            if oldest := keys.aggregate(at=Min("created_at"))["at"]:
                first_seen[f"The oldest of {keys.count()} API keys"] = oldest
        self.stdout.write("\nCredentials, and how long they have been in use here:")
        for name, since in first_seen.items():
            self.stdout.write(f"  {name:<32}{(timezone.now() - since).days:>5} days")
