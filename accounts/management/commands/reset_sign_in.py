from typing import Any

from django.core.management import CommandParser

from accounts import resets, signin
from accounts.management.base import ServiceCommand
from accounts.models import Authenticator
from accounts.visitors import Visitor


class Command(ServiceCommand):
    help = "Prints a link with which someone who is locked out sets a new password."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")
        parser.add_argument(
            "--authenticator", action="store_true", help="Remove theirs, if it is lost."
        )

    def run(self, **options: Any) -> None:
        user, credential = self.user_named(options["email"]), "command:reset_sign_in"
        if options["authenticator"] and Authenticator.objects.filter(user=user).delete()[0]:
            signin.record_for_user(user, "totp.removed", Visitor(), credential)
            self.stdout.write("Removed their authenticator.")
        signin.record_for_user(user, "password.link_made", Visitor(), credential)
        self.stdout.write(f"This link works once, for an hour:\n{resets.reset_link(user)}")
