"""Maps Supabase accounts to Partkeep users. Call these functions under service access.

A user has at most one account that signs in by address, in `SupabaseLink`, and one more for each
SAML provider, in `SamlAccount`.
"""

from uuid import UUID

from django.contrib.auth.hashers import make_password

from accounts.access import addresses, audit
from accounts.access.actor import Actor
from accounts.errors import Unauthorized
from accounts.models import Membership, Password, SamlAccount, SupabaseLink, Tenant, User
from accounts.models.settings import Tier
from accounts.models.supabase import Block, KnownAccount
from accounts.models.tenancy import DEFAULT_TENANT
from accounts.plumbing import locks
from accounts.rls import call
from accounts.site_settings import configuration
from accounts.supabase import adapter, role_names
from accounts.supabase.records import Account
from accounts.supabase.trust import Trust

UNKNOWN_USERS = configuration.declare(
    configuration.Key(
        "supabase.unknown_users",
        "Whether a Supabase user whom nobody has onboarded becomes a guest, is refused, or gets "
        "the role in their app_metadata.",
        default="guest",
        schema={"enum": ["guest", "refuse", "import"]},
        tiers=[Tier.PLATFORM],
    )
)
# The user of an account with no proved email address gets a placeholder address in this domain.
# With the unproved address, the account would get any role that an admin later gave that address.
PLACEHOLDER_DOMAIN = "@supabase.invalid"
UNPROVED_ADDRESS = (
    "Supabase has not proved that this address is yours. Confirm it there, follow your "
    "invitation, or reset your password here."
)


def row_for(sub: UUID) -> SupabaseLink | SamlAccount | None:
    return (
        SupabaseLink.objects.filter(sub=sub).first() or SamlAccount.objects.filter(sub=sub).first()
    )


def rows_of(user_id: UUID) -> list[KnownAccount]:
    linked = SupabaseLink.objects.filter(user_id=user_id).exclude(sub=None)
    return [*linked, *SamlAccount.objects.filter(user_id=user_id)]


def block_of(row: KnownAccount, account: Account | None) -> str:
    """The `Block` value if the account was banned or deleted outside Partkeep, or else empty."""
    if account is None:
        return Block.DELETED.value if row.sub else ""
    return Block.BANNED.value if account.is_banned and not row.banned else ""


def linked_user_id(sub: UUID) -> UUID | None:
    return row.user_id if (row := row_for(sub)) else None


def user_for(sub: UUID, email: str, *, confirmed: bool) -> User:
    """Like `user_of`, for a caller that has no `Account` and decides `confirmed` itself."""
    locks.hold(f"supabase account {sub}")
    return match(Account(sub, email, confirmed, False, False, False, True, {}))


def user_of(account: Account) -> User:
    """The account's user: found by `sub`, or else linked by a proved address, or else created."""
    if account.is_anonymous:
        raise Unauthorized("An anonymous sign-in has no access.")
    locks.hold(f"supabase account {account.sub}")
    user = User.objects.filter(pk__in=[linked_user_id(account.sub)]).first()
    if user is None or has_placeholder_address(user):
        user = match(Trust().checked(account))
    if account.saml_provider:
        move_saml_account(account)
    _import_role_of_outsider(user, account)
    for model in (SupabaseLink, SamlAccount):
        stale = model.objects.filter(sub=account.sub).exclude(has_factor=account.has_factor)
        stale.update(has_factor=account.has_factor)
    return user


def match(account: Account) -> User:
    """Finds, links or creates the account's user.

    Pass the account through `Trust.checked` first.
    """
    known = User.objects.filter(pk__in=[linked_user_id(account.sub)]).first()
    namesake = User.objects.filter(email=account.email).first() if account.email else None
    if known and not (account.email_confirmed and namesake and has_placeholder_address(known)):
        return known
    if namesake is None:
        return _welcome(account)
    if not account.email_confirmed:
        raise Unauthorized(
            "Your identity provider is not set up for the domain of this address. Ask an admin."
            if account.saml_provider
            else UNPROVED_ADDRESS
        )
    if not account.saml_provider:
        _require_no_other_account(namesake)
    if account.sub != namesake.pk:
        addresses.prove(namesake.pk, by_provider=True)
    link(namesake, account.sub, account.saml_provider)
    note_own_password(namesake)
    call("note_role_change", namesake.pk)  # The account has not been told their roles yet.
    return namesake


def has_placeholder_address(user: User) -> bool:
    return user.email.endswith(PLACEHOLDER_DOMAIN)


def link(user: User, sub: UUID, saml_provider: str | None = None) -> None:
    """Links a Supabase account to a user, taking it from any user with a placeholder address."""
    placeholders = {"sub": sub, "user__email__endswith": PLACEHOLDER_DOMAIN}
    SupabaseLink.objects.filter(**placeholders).exclude(user=user).update(sub=None)
    if saml_provider:
        values = {"user": user, "provider": saml_provider}
        SamlAccount.objects.update_or_create(sub=sub, defaults=values)
        SupabaseLink.objects.get_or_create(user=user)
    else:
        SupabaseLink.objects.update_or_create(user=user, defaults={"sub": sub})


def move_saml_account(account: Account) -> None:
    """Moves a SAML account from `SupabaseLink`, where an earlier release put it, to `SamlAccount`.

    That frees the user's one `SupabaseLink` for an account that signs in by email address.
    """
    if row := SupabaseLink.objects.filter(sub=account.sub).first():
        state = {"banned": row.banned, "known_roles": row.known_roles, "user_id": row.user_id}
        SupabaseLink.objects.filter(pk=row.pk).update(sub=None, banned=False, has_factor=False)
        SamlAccount.objects.update_or_create(
            sub=account.sub, defaults={"provider": account.saml_provider, **state}
        )


def note_own_password(user: User) -> None:
    """Records that the user can already sign in, so that no invitation may set their password."""
    Password.objects.get_or_create(user=user, defaults={"hash": make_password(None)})


def note_imported_role(account: Account) -> None:
    """Records that the account's `role` was imported, so that the sync may now change it."""
    if name := account.app_metadata.get("role"):
        for model in (SupabaseLink, SamlAccount):
            model.objects.filter(sub=account.sub).update(known_roles=[str(name)])


def adopt(sub: UUID, confirmed_email: str, saml_provider: str | None = None) -> User:
    """Creates a user for an account, with the same id if it is free, as Supabase clients expect."""
    is_taken = User.objects.filter(pk=sub).exists()
    email = confirmed_email or f"{sub}{PLACEHOLDER_DOMAIN}"
    user = User.objects.filter(email=email).first() if is_taken else None
    user = user or User.objects.create(email=email, **({} if is_taken else {"pk": sub}))
    link(user, sub, saml_provider)
    note_own_password(user)
    return user


def _require_no_other_account(user: User) -> None:
    if not (sub := SupabaseLink.objects.filter(user=user).values_list("sub", flat=True).first()):
        return
    other = adapter.get_account(sub)
    if not (other and other.saml_provider):
        raise Unauthorized("This address belongs to another Supabase account. Ask an admin.")
    move_saml_account(other)


def _welcome(account: Account) -> User:
    policy = configuration.resolve(None)[UNKNOWN_USERS.name].value
    if policy == "refuse":
        raise Unauthorized("This account has no access. Ask an admin to onboard you.")
    email = account.email if account.email_confirmed else ""
    user = adopt(account.sub, email, account.saml_provider)
    is_confirmed = account.email_confirmed or account.phone_confirmed
    if not (policy == "import" and is_confirmed and _import_role(user, account)):
        _join_default_tenant(user, "guest")
    return user


def _import_role_of_outsider(user: User, account: Account) -> None:
    """Imports the Supabase role of a user who has no membership, if the settings allow imports.

    An unaccepted invitation creates the user's row, and that must not prevent the import.
    """
    if (
        account.app_metadata.get("role")
        and user.is_active
        and not user.is_platform_admin
        and not Membership.objects.filter(user=user).exists()
        and configuration.resolve(None)[UNKNOWN_USERS.name].value == "import"
    ):
        _import_role(user, account)


def _import_role(user: User, account: Account) -> bool:
    """Imports the role in the account's `app_metadata`. Returns False if it can't be imported.

    The role is read from the admin API, because a token hook or an old token may give another.
    """
    current, row = adapter.get_account(account.sub), row_for(account.sub)
    name = str(current.app_metadata.get("role")) if current else ""
    role = role_names.importable_roles().get(name)
    if not (current and role and row) or current.is_banned or name in row.known_roles:
        return False
    _join_default_tenant(user, role.name)
    note_imported_role(current)
    return True


def _join_default_tenant(user: User, role: str) -> None:
    tenant = Tenant.objects.get(slug=DEFAULT_TENANT)
    Membership.objects.get_or_create(
        user=user, tenant=tenant, workspace=None, defaults={"role_id": role}
    )
    actor = Actor(user, tenant, (), (), credential="supabase")
    audit.record(actor, "user.onboarded", user, new=role)
