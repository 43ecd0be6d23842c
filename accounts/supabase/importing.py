"""Adopts the users of an existing Supabase project. Call it under service access."""

from accounts import audit, configuration
from accounts.actor import Actor
from accounts.errors import Invalid
from accounts.models import Membership, Role, User
from accounts.models.roles import PLATFORM_ADMIN
from accounts.supabase import identities, sync
from accounts.supabase.adapter import Account

OLD_NAMES = {"engineer": "ml_engineer", "admin": "workspace_admin", "member": "viewer"}


class Importer:
    """This is the one time that `app_metadata` is believed, and only because an operator asks."""

    def __init__(self, actor: Actor) -> None:
        self.actor = actor
        self.roles = {role.name: role for role in Role.objects.exclude(name=PLATFORM_ADMIN)}
        written = configuration.resolve(None)[sync.ROLE_NAMES.name].value
        self.names = OLD_NAMES | {theirs: ours for ours, theirs in written.items()}

    def adopt(self, account: Account) -> str:
        """Returns the role given. Raises `Invalid` with the reason for leaving someone out."""
        if account.is_anonymous or not (account.email_confirmed or account.phone_confirmed):
            raise Invalid("They have no confirmed address or phone number.")
        if account.is_banned:
            raise Invalid("They are banned.")
        role, user = self._role_of(account), self._user_of(account)
        held = Membership.objects.filter(user=user, tenant=self.actor.tenant)
        # A guest who came in by signing in before the import has been given nothing yet.
        walked_in = held.filter(role="guest", ended_at=None, workspace=None)
        if (
            not user.is_active
            or held.exclude(pk__in=walked_in).exists()
            or (walked_in and role.name == "guest")
        ):
            raise Invalid("Partkeep already has their role, or has offboarded them.")
        if not walked_in.update(role=role):
            Membership.objects.create(user=user, tenant=self.actor.tenant, role=role)
        audit.record(self.actor, "user.onboarded", user, new=role.name)
        return role.name

    def _role_of(self, account: Account) -> Role:
        name = str(account.app_metadata.get("role") or "guest")
        if role := self.roles.get(self.names.get(name, name)):
            return role
        raise Invalid(f"Their role {name[:60]!r} is not one that can be imported. Use `onboard`.")

    def _user_of(self, account: Account) -> User:
        email = account.email if account.email_confirmed else ""
        if identities.linked_user_id(account.sub) or User.objects.filter(email=email).exists():
            return identities.user_of(account)
        return identities.adopt(account.sub, email)
