from typing import Any

from django.core.management import CommandParser

from accounts import supabase
from accounts.errors import Refusal
from accounts.management.base import ServiceCommand
from accounts.models import Membership
from accounts.people import forgetting
from accounts.supabase.removal import remove_supabase_accounts


class Command(ServiceCommand):
    help = "Removes an offboarded person's name, addresses and photos for good. Their work stays."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email")

    def handle(self, *args: Any, **options: Any) -> None:
        super().handle(*args, **options)
        self.stdout.write(f"They are forgotten. Their work is now that of {self.pseudonym}.")
        if not supabase.is_configured():
            return
        # After the commit, as deleting a Supabase account can't be rolled back.
        try:
            remove_supabase_accounts(str(self.user_id))
        except Refusal as refusal:
            self.stderr.write(f"{refusal.message} A worker will delete their account there.")
        else:
            self.stdout.write("Supabase has no account of theirs any more.")

    def run(self, **options: Any) -> None:
        user = self.user_named(options["email"])
        held = Membership.objects.filter(user=user).order_by("id")
        actor = self.actor_in(held.values_list("tenant__slug", flat=True).last())
        self.user_id, self.pseudonym = user.pk, forgetting.forget(actor=actor, user=user)
