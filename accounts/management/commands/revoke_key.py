from typing import Any

from django.core.management import CommandError, CommandParser

from accounts.access import consequences
from accounts.auth import api_keys
from accounts.management.base import ServiceCommand
from accounts.models import ApiKey


class Command(ServiceCommand):
    help = "Revokes an API key, and reports what ends with it."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("prefix", help="The key's start, such as pkk_0123456789ab.")
        parser.add_argument("--dry-run", action="store_true", help="Print the report only.")

    def run(self, **options: Any) -> None:
        # A whole key may have been pasted, and its secret half must not be printed.
        prefix = "_".join(options["prefix"].split("_")[:2])[:20]
        key = ApiKey.objects.filter(prefix=prefix).first()
        if key is None:
            raise CommandError(f"There is no key {prefix}.")
        revoke = api_keys.preview_revocation if options["dry_run"] else api_keys.revoke_key
        done = revoke(actor=self.actor_in(key.tenant.slug), key=key)
        self.stdout.write("\n".join(consequences.as_text(done.sections)))
        if options["dry_run"]:
            self.stdout.write("That was a preview. Nothing has changed.")
        else:
            self.stdout.write(f"{key} {'is' if done.changed else 'was already'} revoked.")
