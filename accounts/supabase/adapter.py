"""Every call that Partkeep makes to Supabase Auth."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from typing import Any, Self
from urllib.parse import urlencode
from uuid import UUID

from django.conf import settings
from django.utils import timezone

from accounts import outbound
from accounts.errors import Refusal, Throttled, Unavailable
from accounts.visitors import Visitor

ADMIN_TRIES = 3
PAGE_SIZE = 1000


class Declined(Unavailable):
    """Supabase said no. Unless the caller expects that `code`, it is a fault of the set-up."""

    def __init__(self, status: int, code: str, reason: str) -> None:
        super().__init__(f"Supabase answered {status} {code}".strip() + ".")
        self.remote_status, self.code, self.reason = status, code, reason


@dataclass(frozen=True)
class Account:
    """A user as Supabase has them. Nothing is taken from `user_metadata`, which users edit."""

    sub: UUID
    email: str
    email_confirmed: bool
    phone_confirmed: bool
    is_anonymous: bool
    is_banned: bool
    has_signed_in: bool
    app_metadata: dict[str, Any]

    @classmethod
    def of(cls, found: dict[str, Any]) -> Self:
        try:
            until = found.get("banned_until")
            return cls(
                sub=UUID(found["id"]),
                email=(found.get("email") or "").lower(),
                email_confirmed=bool(found.get("email") and found.get("email_confirmed_at")),
                phone_confirmed=bool(found.get("phone") and found.get("phone_confirmed_at")),
                is_anonymous=bool(found.get("is_anonymous")),
                is_banned=bool(until) and datetime.fromisoformat(str(until)) > timezone.now(),
                has_signed_in=bool(found.get("last_sign_in_at")),
                app_metadata=found.get("app_metadata") or {},
            )
        except (KeyError, TypeError, ValueError) as error:
            raise Unavailable("Supabase's answer is not a user. Check SUPABASE_URL.") from error


def base_url() -> str:
    return f"{settings.SUPABASE_URL}/auth/v1"


def signing_keys() -> list[dict[str, Any]]:
    keys = _call("GET", "/.well-known/jwks.json", headers=_as_visitor(Visitor())).get("keys")
    if not isinstance(keys, list):
        raise Unavailable("Supabase's answer is not a set of keys.")
    return keys


# Signing in. Each of these proves who someone is, and leaves no Supabase session behind.


def check_password(email: str, password: str, visitor: Visitor) -> Account:
    return _identify(_password_grant(email, password, visitor))


def exchange_code(code: str, verifier: str, visitor: Visitor) -> Account:
    body = {"auth_code": code, "code_verifier": verifier}
    return _identify(
        _call("POST", "/token?grant_type=pkce", json=body, headers=_as_visitor(visitor))
    )


def check_phone_code(phone: str, code: str, visitor: Visitor) -> Account:
    body = {"type": "sms", "phone": phone, "token": code}
    return _identify(_call("POST", "/verify", json=body, headers=_as_visitor(visitor)))


def send_phone_code(phone: str, visitor: Visitor) -> None:
    """Only to a number that has an account, so that nobody runs up the bill for messages."""
    body = {"phone": phone, "channel": "sms", "create_user": False}
    _call("POST", "/otp", json=body, headers=_as_visitor(visitor))


def provider_url(provider: str, *, challenge: str, return_to: str, visitor: Visitor) -> str:
    """Where to send the browser. A provider with a dot in its name is a SAML domain."""
    terms = {"redirect_to": return_to, "code_challenge": challenge, "code_challenge_method": "s256"}
    if "." not in provider:
        # Azure gives out an address only when asked for it.
        scopes = {"scopes": "email"} if provider == "azure" else {}
        return f"{base_url()}/authorize?" + urlencode({"provider": provider, **terms, **scopes})
    body = {"domain": provider, "skip_http_redirect": True, **terms}
    return str(_call("POST", "/sso", json=body, headers=_as_visitor(visitor))["url"])


def change_password(email: str, current: str, new: str, visitor: Visitor) -> None:
    token = _password_grant(email, current, visitor)["access_token"]
    try:
        _call("PUT", "/user", json={"password": new}, headers=_as_user(token))
    finally:
        _sign_out(token)


def account_of(access_token: str) -> Account:
    return Account.of(_call("GET", "/user", headers=_as_user(access_token), tries=2))


# Administration


def get_account(sub: UUID) -> Account | None:
    try:
        return Account.of(_admin("GET", f"/{sub}"))
    except Declined as declined:
        if declined.remote_status == 404:
            return None
        raise


def find_account(email: str) -> Account | None:
    """The filter matches any part of an address or a name, so compare each result."""
    return next((each for each in list_accounts(filter=email) if each.email == email), None)


def list_accounts(**query: str) -> Iterator[Account]:
    """Oldest first, so that sign-ups during the walk shift no page."""
    seen: set[UUID] = set()
    for page in count(1):
        terms = {"page": page, "per_page": PAGE_SIZE, "sort": "created_at asc", **query}
        found = _admin("GET", "", params=terms).get("users") or []
        if not (fresh := {a.sub: a for a in map(Account.of, found) if a.sub not in seen}):
            return
        seen.update(fresh)
        yield from fresh.values()


def create_account(**attributes: Any) -> Account:
    return Account.of(_admin("POST", "", json={**attributes, "email_confirm": True}))


def update_account(sub: UUID, **attributes: Any) -> None:
    _admin("PUT", f"/{sub}", json=attributes)


def _password_grant(email: str, password: str, visitor: Visitor) -> dict[str, Any]:
    body = {"email": email, "password": password}
    return _call("POST", "/token?grant_type=password", json=body, headers=_as_visitor(visitor))


def _identify(session: dict[str, Any]) -> Account:
    account = Account.of(session.get("user") or {})
    _sign_out(session["access_token"])
    return account


def _sign_out(access_token: str) -> None:
    with suppress(Refusal):
        _call("POST", "/logout?scope=local", headers=_as_user(access_token))


def _admin(method: str, path: str, **options: Any) -> dict[str, Any]:
    if not settings.SUPABASE_SERVICE_KEY:
        raise Unavailable("Managing Supabase accounts needs SUPABASE_SERVICE_KEY.")
    headers = _key_headers(settings.SUPABASE_SERVICE_KEY)
    return _call(method, f"/admin/users{path}", headers=headers, tries=ADMIN_TRIES, **options)


def _key_headers(key: str) -> dict[str, str]:
    """The gateway reads `apikey`. Auth itself knows only the legacy keys, as bearer tokens."""
    return {"apikey": key} | ({} if key.startswith("sb_") else {"Authorization": f"Bearer {key}"})


def _as_visitor(visitor: Visitor) -> dict[str, str]:
    """Supabase limits sign-ins by address, and believes a forwarded one only with a secret key."""
    secret = settings.SUPABASE_SERVICE_KEY
    key = secret if secret.startswith("sb_secret_") else settings.SUPABASE_ANON_KEY or secret
    forwarded = {"Sb-Forwarded-For": visitor.address} if visitor.address else {}
    return (_key_headers(key) if key else {}) | forwarded


def _as_user(access_token: str) -> dict[str, str]:
    key = settings.SUPABASE_ANON_KEY or settings.SUPABASE_SERVICE_KEY
    return {"apikey": key, "Authorization": f"Bearer {access_token}"}


def _call(method: str, path: str, *, tries: int = 1, **options: Any) -> dict[str, Any]:
    response = outbound.send("Supabase", method, base_url() + path, tries=tries, **options)
    body = outbound.json_of(response)
    if response.is_success:
        return body
    if response.status_code == 429:
        # It sends no Retry-After.
        raise Throttled("Supabase is limiting requests.", seconds=30)
    code = response.headers.get("x-sb-error-code") or body.get("error_code") or body.get("code")
    reason = body.get("msg") or body.get("message") or body.get("error_description") or ""
    raise Declined(response.status_code, code if isinstance(code, str) else "", str(reason))
