import sys
from typing import Any

from django.core.management import CommandParser

from accounts import onboarding, passwords, tenancy
from accounts.management.base import ServiceCommand
from accounts.models import Password


class Command(ServiceCommand):
    help = "Gives a person a role, and an account if they have none."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")
        parser.add_argument("--role", required=True)
        parser.add_argument("--tenant", help="The default tenant if left out.")
        parser.add_argument("--workspace", help="Tenant-wide if left out.")
        parser.add_argument("--name", default="")
        parser.add_argument("--password-stdin", action="store_true")

    def run(self, **options: Any) -> None:
        actor = self.actor_in(options["tenant"])
        workspace = options["workspace"] and tenancy.find_workspace(actor, options["workspace"])
        done = onboarding.onboard(
            actor=actor,
            email=options["email"],
            role=options["role"],
            workspace=workspace,
            name=options["name"],
        )
        if options["password_stdin"]:
            passwords.store(done.user.pk, sys.stdin.readline().rstrip("\r\n"))
        elif not Password.objects.filter(user=done.user).exists():
            passwords.store(done.user.pk, password := passwords.generate())
            self.stdout.write(f"Password: {password}")
        self.stdout.write(f"{done.user.email} is {done.role} in {actor.tenant.slug}.")
