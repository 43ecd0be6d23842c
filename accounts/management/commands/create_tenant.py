from typing import Any

from django.core.management import CommandParser

from accounts.management.base import ServiceCommand
from accounts.people import tenancy


class Command(ServiceCommand):
    help = "Creates a tenant with a workspace `main`."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("slug")
        parser.add_argument("--name", default="", help="Shown on pages. The slug by default.")

    def run(self, **options: Any) -> None:
        actor = self.actor_in(None)
        tenant = tenancy.create_tenant(actor=actor, slug=options["slug"], name=options["name"])
        self.stdout.write(f"Created the tenant {tenant.slug}, with a workspace main.")
