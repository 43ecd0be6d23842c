from collections import defaultdict
from typing import Any
from uuid import UUID

from django.core.management import CommandError, CommandParser

from accounts.errors import Refusal
from accounts.management.base import OperatorCommand, require_supabase
from accounts.models import SamlAccount, SupabaseLink
from accounts.models.supabase import Block
from accounts.rls import service_access
from accounts.supabase import adapter, blocks, sync
from accounts.supabase.plans import Plan, plan_for
from accounts.supabase.records import Account
from accounts.supabase.trust import Trust


class Command(OperatorCommand):
    help = "Writes everyone's roles to their app_metadata in Supabase, where they differ."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--dry-run", action="store_true", help="Only print the differences.")
        parser.add_argument(
            "--check",
            action="store_true",
            help="Print the differences, and exit 1 if there are any.",
        )
        parser.add_argument(
            "--overwrite",
            action="store_true",
            help="Also replace every role that Partkeep has neither written nor imported.",
        )
        parser.add_argument(
            "--recreate",
            action="store_true",
            help="Make deleted accounts anew, as after a move to an empty project.",
        )

    def run(self, **options: Any) -> None:
        require_supabase()
        self.writes = not (options["dry_run"] or options["check"])
        self.overwrite, self.trust = options["overwrite"], Trust()
        self.recreate = options["recreate"]
        self.saml_rows: dict[UUID, list[SamlAccount]] = defaultdict(list)
        with service_access():
            links = {link.user_id: link for link in SupabaseLink.objects.all()}
            for row in SamlAccount.objects.all():
                self.saml_rows[row.user_id].append(row)
            users = list(sync.users_with_metadata())
        self.accounts = {account.sub: account for account in adapter.list_accounts()}
        self.by_email = {a.email: a for a in self.accounts.values() if not a.saml_provider}
        self.strangers = set(self.accounts)

        differing, failed, warned = 0, 0, 0
        for user in users:
            try:
                plans = self.sync_user(user, links.get(user.pk) or SupabaseLink(user=user))
            except Refusal as refusal:
                failed += 1
                self.stderr.write(f"{user.email}: failed. {refusal.message}")
                continue
            differing += any(plans)
            warned += any(plan.warnings for plan in plans)
            for line in (line for plan in plans for line in (*plan.steps, *plan.warnings)):
                self.stdout.write(f"{user.email}: {line}")

        self.stdout.write(
            f"{len(users):,} users: {differing:,} {'updated' if self.writes else 'differ'}, "
            f"{failed:,} failed{f', {warned:,} with a warning' if warned else ''}. "
            f"Left alone: {len(self.strangers):,} Supabase accounts with no Partkeep user."
        )
        if (failed and not options["dry_run"]) or ((differing or warned) and options["check"]):
            raise CommandError(
                "Supabase is out of step with Partkeep. The lines above say for whom."
            )

    def sync_user(self, user: Any, link: SupabaseLink) -> list[Plan]:
        """Syncs one user, unless this is a dry run. Returns a plan for each Supabase account."""
        account, saml_rows = self.account_of(user, link), self.saml_rows[user.pk]
        self.strangers -= {account and account.sub, *(row.sub for row in saml_rows)}
        plans = [
            plan_for(user, row, self.accounts.get(row.sub), overwrite=self.overwrite)
            for row in saml_rows
        ]
        is_theirs = account and (link.sub or account.email_confirmed)
        if is_theirs or link.sub or not saml_rows:
            plans.append(plan_for(user, link, account, overwrite=self.overwrite))
        if self.writes and self.recreate and any(plan.block == Block.DELETED for plan in plans):
            blocks.forget_deleted_accounts(user.pk)
            return [sync.sync(user.pk, overwrite=self.overwrite)]
        if self.writes:
            if any(plans) or link.state == "pending" or (is_theirs and not link.sub):
                sync.sync(user.pk, account, overwrite=self.overwrite)
            if link.block or any(plan.block for plan in plans):
                blocks.refusal_for(user.pk, ask_now=True)
        return plans

    def account_of(self, user: Any, link: SupabaseLink) -> Account | None:
        if link.sub:
            # A deletion during paging shifts the pages, so the list may have missed this account.
            return self.accounts.get(link.sub) or adapter.get_account(link.sub)
        account = self.by_email.get(user.email)
        with service_access():
            return self.trust.checked(account) if account and account.sub != user.pk else account
