from typing import Any

from django.core.management import CommandError, CommandParser

from accounts.access import consequences
from accounts.management.base import ServiceCommand
from accounts.people import offboarding


class Command(ServiceCommand):
    help = "Takes away a person's access, and reports the files that they have fetched."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")
        parser.add_argument("--tenant", help="From this tenant only. Otherwise from every tenant.")
        parser.add_argument("--dry-run", action="store_true", help="Print the report only.")
        parser.add_argument(
            "--undo", action="store_true", help="Give back the roles that offboarding ended."
        )

    def run(self, **options: Any) -> None:
        user, everywhere = self.user_named(options["email"]), options["tenant"] is None
        arguments: dict[str, Any] = {
            "actor": self.actor_in(options["tenant"]),
            "user": user,
            "everywhere": everywhere,
        }
        where = "everywhere" if everywhere else f"from {options['tenant']}"
        if options["undo"] and options["dry_run"]:
            raise CommandError(
                "--undo has no preview. Leave out --dry-run to reinstate the person."
            )
        if options["undo"]:
            changed = offboarding.reinstate(**arguments)
            self.stdout.write(
                f"{user.email} " + ("is back." if changed else f"was not offboarded {where}.")
            )
            return

        report = (offboarding.preview if options["dry_run"] else offboarding.offboard)(**arguments)
        for tenant, sections in report.tenants.items():
            self.stdout.write("\n".join(consequences.as_text(sections, f"[{tenant}] ")))
        if options["dry_run"]:
            self.stdout.write("That was a preview. Nothing has changed.")
        else:
            self.stdout.write(
                f"{user.email} {'is' if report.changed else 'was already'} offboarded {where}."
            )
