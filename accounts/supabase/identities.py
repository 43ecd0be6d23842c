"""Which of our users a Supabase account is. Call these under service access."""

from uuid import UUID

from django.contrib.auth.hashers import make_password

from accounts import addresses, audit, configuration, locks
from accounts.actor import Actor
from accounts.errors import Unauthorized
from accounts.models import Membership, Password, SupabaseLink, Tenant, User
from accounts.models.settings import Tier
from accounts.models.tenancy import DEFAULT_TENANT
from accounts.supabase.adapter import Account

UNKNOWN_USERS = configuration.declare(
    configuration.Key(
        "supabase.unknown_users",
        "Whether a Supabase user whom nobody has onboarded becomes a guest, or is refused.",
        default="guest",
        schema={"enum": ["guest", "refuse"]},
        tiers=[Tier.PLATFORM],
    )
)
# For an account without a confirmed address. Taking an unconfirmed one would hand its holder
# whatever an admin later gives to that address.
STAND_IN_DOMAIN = "@supabase.invalid"


def linked_user_id(sub: UUID) -> UUID | None:
    return SupabaseLink.objects.filter(sub=sub).values_list("user_id", flat=True).first()


def user_for(sub: UUID, email: str, *, confirmed: bool) -> User:
    """By `sub`. The first time, by a confirmed address, or else as a new guest."""
    locks.hold(f"supabase account {sub}")
    known = User.objects.filter(pk__in=[linked_user_id(sub)]).first()
    namesake = User.objects.filter(email=email).first() if email else None
    if known and not (confirmed and namesake and has_stand_in(known)):
        return known
    if namesake is None:
        return _welcome_guest(sub, email if confirmed else "")
    if not confirmed:
        raise Unauthorized("Confirm your email address with Supabase first.")
    if SupabaseLink.objects.filter(user=namesake).exclude(sub=None).exists():
        raise Unauthorized("This address belongs to another Supabase account. Ask an admin.")
    if sub != namesake.pk:
        addresses.prove(namesake.pk)
    link(namesake, sub)
    note_own_password(namesake)
    return namesake


def user_of(account: Account) -> User:
    if account.is_anonymous:
        raise Unauthorized("An anonymous sign-in has no access.")
    return user_for(account.sub, account.email, confirmed=account.email_confirmed)


def has_stand_in(user: User) -> bool:
    return user.email.endswith(STAND_IN_DOMAIN)


def link(user: User, sub: UUID) -> None:
    """An account that came in before its address was confirmed moves to that address's user."""
    SupabaseLink.objects.filter(sub=sub, user__email__endswith=STAND_IN_DOMAIN).update(sub=None)
    SupabaseLink.objects.update_or_create(user=user, defaults={"sub": sub})


def note_own_password(user: User) -> None:
    """The account has its own way in, so no invitation may set its password."""
    Password.objects.get_or_create(user=user, defaults={"hash": make_password(None)})


def adopt(sub: UUID, confirmed_email: str) -> User:
    """A new user for an account. They share its id, as Supabase's clients would expect."""
    is_taken = User.objects.filter(pk=sub).exists()
    email = confirmed_email or f"{sub}{STAND_IN_DOMAIN}"
    user = User.objects.create(email=email, **({} if is_taken else {"pk": sub}))
    link(user, sub)
    note_own_password(user)
    return user


def _welcome_guest(sub: UUID, confirmed_email: str) -> User:
    if configuration.resolve(None)[UNKNOWN_USERS.name].value == "refuse":
        raise Unauthorized("This account has no access. Ask an admin to onboard you.")
    user, tenant = adopt(sub, confirmed_email), Tenant.objects.get(slug=DEFAULT_TENANT)
    Membership.objects.create(user=user, tenant=tenant, role_id="guest")
    audit.record(
        Actor(user, tenant, (), (), credential="supabase"), "user.onboarded", user, new="guest"
    )
    return user
