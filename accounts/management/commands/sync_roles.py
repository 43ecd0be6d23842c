from typing import Any

from django.core.management import CommandError, CommandParser

from accounts.errors import Refusal
from accounts.management.base import OperatorCommand, require_supabase
from accounts.models import SupabaseLink
from accounts.rls import service_access
from accounts.supabase import adapter, sync


class Command(OperatorCommand):
    help = "Writes everyone's roles to their app_metadata in Supabase, where they differ."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--dry-run", action="store_true", help="Only print the differences.")
        parser.add_argument("--check", action="store_true", help="The same, and exit 1 if any.")

    def run(self, **options: Any) -> None:
        require_supabase()
        writes = not (options["dry_run"] or options["check"])
        with service_access():
            links = {link.user_id: link for link in SupabaseLink.objects.all()}
            users = list(sync.users_with_metadata())
        accounts = {account.sub: account for account in adapter.list_accounts()}
        by_email = {account.email: account for account in accounts.values()}

        differing, failed, ours = 0, 0, set()
        for user in users:
            link = links.get(user.pk) or SupabaseLink(user=user)
            account = (link.sub and accounts.get(link.sub)) or by_email.get(user.email)
            ours.add(account and account.sub)
            try:
                plan = sync.plan_for(user, link, account)
                is_settled = link.state != "pending" and (not account or account.sub == link.sub)
                if writes and (plan or not is_settled):
                    plan = sync.sync(user.pk, account)
            except Refusal as refusal:
                failed += 1
                self.stderr.write(f"{user.email}: failed. {refusal.message}")
                continue
            differing += bool(plan)
            for step in plan.steps:
                self.stdout.write(f"{user.email}: {step}")

        self.stdout.write(
            f"{len(users):,} users: {differing:,} {'updated' if writes else 'differ'}, "
            f"{failed:,} failed. "
            f"Left alone: {len(accounts.keys() - ours):,} Supabase accounts of nobody here."
        )
        if (failed and not options["dry_run"]) or (differing and options["check"]):
            raise CommandError("Supabase is out of step.")
