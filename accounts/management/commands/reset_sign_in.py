from typing import Any

from django.core.management import CommandParser

from accounts import supabase
from accounts.auth import resets, signin
from accounts.management.base import ServiceCommand
from accounts.models import Authenticator, User
from accounts.plumbing.visitors import Visitor
from accounts.supabase import adapter, blocks, identities


class Command(ServiceCommand):
    help = "Prints a link with which someone who is locked out sets a new password."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")
        parser.add_argument(
            "--authenticator",
            action="store_true",
            help="Also remove the person's lost authenticator.",
        )

    def run(self, **options: Any) -> None:
        user, credential = self.user_named(options["email"]), "command:reset_sign_in"
        if supabase.is_configured() and blocks.forget_deleted_accounts(user.pk):
            self.stdout.write("Their Supabase account had been deleted. The link makes a new one.")
        if options["authenticator"] and self.remove_authenticators(user):
            signin.record_for_user(user, "totp.removed", Visitor(), credential)
            self.stdout.write("Removed their authenticator.")
        signin.record_for_user(user, "password.link_made", Visitor(), credential)
        self.stdout.write(f"This link works once, for an hour:\n{resets.reset_link(user)}")

    def remove_authenticators(self, user: User) -> bool:
        """Deletes the user's authenticator and Supabase factors. Returns whether there were any."""
        had_any = bool(Authenticator.objects.filter(user=user).delete()[0])
        for row in identities.rows_of(user.pk) if supabase.is_configured() else []:
            if row.sub and (account := adapter.get_account(row.sub)) and account.factors:
                adapter.delete_factors(account)
                had_any = True
        return had_any
