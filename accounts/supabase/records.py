"""What Supabase Auth says about a user, read from its JSON."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Self
from uuid import UUID

from django.utils import timezone

from accounts.errors import Unavailable

SAML_PREFIX = "sso:"


@dataclass(frozen=True)
class Identity:
    """One sign-in method of an account: `email`, `phone`, an OAuth provider or a SAML provider."""

    provider: str
    email: str
    email_verified: bool

    @classmethod
    def of(cls, found: dict[str, Any]) -> Self:
        said = found.get("identity_data") or {}
        email = str(said.get("email") or "").lower()
        return cls(found["provider"], email, said.get("email_verified") is True)

    @property
    def is_oauth(self) -> bool:
        return self.provider not in {"email", "phone"} and not self.provider.startswith(SAML_PREFIX)


@dataclass(frozen=True)
class Factor:
    id: str
    kind: str
    is_verified: bool

    @classmethod
    def of(cls, found: dict[str, Any]) -> Self:
        return cls(found["id"], found["factor_type"], found["status"] == "verified")


@dataclass(frozen=True)
class Account:
    """A user as Supabase has them. Users edit `user_metadata`, so nothing is granted by it."""

    sub: UUID
    email: str
    email_confirmed: bool
    phone_confirmed: bool
    is_anonymous: bool
    is_banned: bool
    has_signed_in: bool
    app_metadata: dict[str, Any]
    is_deleted: bool = False
    has_phone: bool = False
    created_at: datetime = field(default_factory=timezone.now)
    # The user signed up by themselves, and Supabase has no record of a confirmation mail.
    signed_up_unmailed: bool = False
    # Supabase's list of users omits identities and factors. `identities` is then None.
    identities: tuple[Identity, ...] | None = None
    factors: tuple[Factor, ...] = ()
    # After a sign-in that still needs a factor's code, the refresh token of its session.
    pending_session: str = field(default="", repr=False)

    @classmethod
    def of(cls, found: dict[str, Any]) -> Self:
        try:
            until, identities = found.get("banned_until"), found.get("identities")
            created, own_data = found.get("created_at"), found.get("user_metadata") or {}
            return cls(
                sub=UUID(found["id"]),
                email=(found.get("email") or "").lower(),
                email_confirmed=bool(found.get("email") and found.get("email_confirmed_at")),
                phone_confirmed=bool(found.get("phone") and found.get("phone_confirmed_at")),
                is_anonymous=bool(found.get("is_anonymous")),
                is_banned=bool(until) and datetime.fromisoformat(str(until)) > timezone.now(),
                has_signed_in=bool(found.get("last_sign_in_at")),
                app_metadata=found.get("app_metadata") or {},
                is_deleted=bool(found.get("deleted_at")),
                has_phone=bool(found.get("phone")),
                created_at=datetime.fromisoformat(created) if created else timezone.now(),
                signed_up_unmailed="sub" in own_data and not found.get("confirmation_sent_at"),
                identities=None if identities is None else tuple(map(Identity.of, identities)),
                factors=tuple(map(Factor.of, found.get("factors") or ())),
            )
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise Unavailable("Supabase's answer is not a user. Check SUPABASE_URL.") from error

    @property
    def saml_provider(self) -> str | None:
        """The SAML provider's id, or None. A SAML sign-in always has an account of its own."""
        provider = str(self.app_metadata.get("provider"))
        return provider.removeprefix(SAML_PREFIX) if provider.startswith(SAML_PREFIX) else None

    @property
    def has_factor(self) -> bool:
        return any(factor.is_verified for factor in self.factors)

    @property
    def oauth_identities(self) -> list[Identity]:
        return [each for each in self.identities or () if each.is_oauth]

    @property
    def has_unchecked_oauth(self) -> bool:
        """Whether it has an OAuth identity whose provider has not verified this address."""
        return any(
            not each.email_verified or each.email != self.email for each in self.oauth_identities
        )
