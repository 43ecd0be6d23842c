"""Decides whether an email address that Supabase calls confirmed is proof of who owns it.

Call this under service access.
"""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import cached_property

from django.utils import timezone
from procrastinate.contrib.django import app

from accounts import supabase
from accounts.errors import Refusal
from accounts.models import Setting
from accounts.models.settings import Tier
from accounts.plumbing import locks
from accounts.rls import service_access
from accounts.site_settings import configuration
from accounts.supabase import adapter
from accounts.supabase.adapter import ProjectSettings
from accounts.supabase.records import Account

NEVER = "never"
TRUSTED_AFTER = configuration.declare(
    configuration.Key(
        "supabase.trust_confirmations_after",
        'When "Confirm email" was found to be back on. No older account is linked by address.',
        default="",
        schema={"type": "string", "pattern": r"^(|never|\d{4}-\d\d-\d\dT[\d:.]+(Z|\+00:00))$"},
        tiers=[Tier.PLATFORM],
    )
)


class Trust:
    """Checks confirmations. It caches Supabase's settings, so make one per request or command."""

    def __init__(self) -> None:
        self._saml_domains: dict[str, set[str]] = {}

    def checked(self, account: Account) -> Account:
        """The account, with `email_confirmed` cleared unless the confirmation is a proof."""
        return replace(account, email_confirmed=account.email_confirmed and self._proves(account))

    @cached_property
    def project(self) -> ProjectSettings:
        return adapter.project_settings()

    @cached_property
    def trusted_after(self) -> str:
        """The value of `TRUSTED_AFTER`, first updated if "Confirm email" was switched on or off."""
        stored: str = configuration.resolve(None)[TRUSTED_AFTER.name].value
        if self.project.confirms_email == (stored != NEVER):
            return stored
        value = timezone.now().isoformat() if self.project.confirms_email else NEVER
        locks.hold(f"setting {TRUSTED_AFTER.name}")
        Setting.objects.update_or_create(
            key=TRUSTED_AFTER.name, tenant=None, defaults={"value": value}
        )
        return value

    def _proves(self, account: Account) -> bool:
        if provider := account.saml_provider:
            if provider not in self._saml_domains:
                self._saml_domains[provider] = adapter.saml_domains(provider)
            return account.email.rpartition("@")[2] in self._saml_domains[provider]
        is_doubtful = self._made_while_off(account)
        if not (is_doubtful or account.signed_up_unmailed):
            return True
        if not account.has_signed_in:
            # A sign-up that needs no confirmation signs in at once, so an admin made this account.
            return True
        if account.identities is None:
            account = adapter.get_account(account.sub) or account
        identities = account.identities or ()
        if is_doubtful:
            only_oauth = bool(identities) and all(each.is_oauth for each in identities)
            return only_oauth and not account.has_unchecked_oauth
        # "Confirm email" may have been off before we first looked.
        return any(each.email_verified and each.email == account.email for each in identities)

    def _made_while_off(self, account: Account) -> bool:
        if self.trusted_after in {"", NEVER}:
            return self.trusted_after == NEVER
        try:
            return account.created_at < datetime.fromisoformat(self.trusted_after)
        except ValueError:
            return True


@app.periodic(cron="*/10 * * * *")
@app.task(
    name="watch_confirm_email", queue="network", queueing_lock="watch_confirm_email", priority=-5
)
def watch_confirm_email(timestamp: int) -> None:
    """Notices when "Confirm email" is switched off and on again while nobody new signs in."""
    if supabase.is_configured():
        with suppress(Refusal), service_access():
            _ = Trust().trusted_after
