"""Adopts the users of an existing Supabase project. Call it under service access."""

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.errors import Invalid
from accounts.models import Invitation, Membership, Role, User
from accounts.models.tenancy import DEFAULT_TENANT
from accounts.supabase import identities, role_names
from accounts.supabase.records import Account
from accounts.supabase.trust import Trust

ALREADY_HERE = "Partkeep already has their role, or has offboarded them."


class Importer:
    """Imports accounts with the role in their `app_metadata`, which the operator chose to trust."""

    def __init__(self, actor: Actor) -> None:
        self.actor, self.trust = actor, Trust()
        self.roles = role_names.importable_roles()

    def adopt(self, account: Account) -> str:
        """Returns the role given. Raises `Invalid` with the reason for leaving someone out."""
        if account.is_anonymous or not (account.email_confirmed or account.phone_confirmed):
            raise Invalid("They have no confirmed address or phone number.")
        if account.is_banned:
            raise Invalid("They are banned.")
        role, user = self._role_of(account), self._user_of(account)
        held = Membership.objects.filter(user=user)
        # The guest role that someone got just by signing in does not prevent the import.
        walked_in = held.filter(
            tenant__slug=DEFAULT_TENANT, role="guest", ended_at=None, workspace=None
        )
        if not user.is_active or user.is_platform_admin or held.exclude(pk__in=walked_in).exists():
            raise Invalid(ALREADY_HERE)
        if not self._has_new_role(account):
            if walked_in:
                raise Invalid(ALREADY_HERE)
            if Invitation.objects.filter(user=user).exists():
                raise Invalid("They have been invited, and have no role in Supabase.")
        if not walked_in.filter(tenant=self.actor.tenant).update(role=role):
            Membership.objects.create(user=user, tenant=self.actor.tenant, role=role)
            if walked_in.exclude(tenant=self.actor.tenant).exists():
                User.objects.filter(pk=user.pk).update(home_tenant=self.actor.tenant)
        identities.note_imported_role(account)
        audit.record(self.actor, "user.onboarded", user, new=role.name)
        return role.name

    def _role_of(self, account: Account) -> Role:
        name = str(account.app_metadata.get("role") or "guest")
        if role := self.roles.get(name):
            return role
        raise Invalid(f"Their role {name[:60]!r} is not one that can be imported. Use `onboard`.")

    def _has_new_role(self, account: Account) -> bool:
        """Whether the account has a role above guest that Partkeep neither wrote nor imported."""
        row, name = identities.row_for(account.sub), account.app_metadata.get("role")
        return self._role_of(account).name != "guest" and not (row and name in row.known_roles)

    def _user_of(self, account: Account) -> User:
        known = User.objects.filter(pk__in=[identities.linked_user_id(account.sub)]).first()
        if known and not identities.has_placeholder_address(known):
            return known
        account = self.trust.checked(account)
        if not (account.email_confirmed or account.phone_confirmed):
            raise Invalid("Supabase has not proved that the address is theirs. Use `onboard`.")
        email = account.email if account.email_confirmed else ""
        if known or User.objects.filter(email=email).exists():
            return identities.match(account)
        return identities.adopt(account.sub, email, account.saml_provider)
