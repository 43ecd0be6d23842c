"""Every call that Partkeep makes to Supabase Auth."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode
from uuid import UUID

from django.conf import settings

from accounts.errors import Invalid, Refusal, Throttled, Unavailable
from accounts.plumbing import outbound
from accounts.plumbing.visitors import Visitor
from accounts.supabase.records import Account

if TYPE_CHECKING:
    import httpx

ADMIN_TRIES = 3
PAGE_SIZE = 1000


class Declined(Unavailable):
    """An error response from Supabase. A `code` that no caller handles means misconfiguration."""

    def __init__(self, status: int, code: str, reason: str) -> None:
        super().__init__(f"Supabase answered {status} {code}".strip() + ".")
        self.remote_status, self.code, self.reason = status, code, reason


@dataclass(frozen=True)
class ProjectSettings:
    confirms_email: bool
    oauth_providers: list[str]


def base_url() -> str:
    return f"{settings.SUPABASE_URL}/auth/v1"


def signing_keys() -> list[dict[str, Any]]:
    keys = _call("GET", "/.well-known/jwks.json", headers=_as_visitor(Visitor())).get("keys")
    if not isinstance(keys, list):
        raise Unavailable("Supabase's answer is not a set of keys.")
    return keys


def issuer() -> str:
    found = _call("GET", "/.well-known/openid-configuration", headers=_as_visitor(Visitor()))
    if not (named := found.get("issuer")):
        raise Unavailable("Supabase's answer names no issuer.")
    return str(named)


def project_settings() -> ProjectSettings:
    found = _call("GET", "/settings", headers=_as_visitor(Visitor()), tries=2)
    if not isinstance(found.get("mailer_autoconfirm"), bool):
        raise Unavailable("Supabase's settings do not say whether it confirms addresses.")
    enabled = {name for name, is_on in (found.get("external") or {}).items() if is_on}
    return ProjectSettings(
        confirms_email=not found["mailer_autoconfirm"],
        oauth_providers=sorted(enabled - {"email", "phone", "anonymous_users"}),
    )


# Signing in. Each of these proves who someone is. The Supabase session is ended at once, unless
# the account has a factor: then it is kept as `Account.pending_session`, for `check_factor_code`.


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
    """Texts a code, but only to a number that has an account, so nobody can run up the SMS bill."""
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


def check_factor_code(pending_session: str, code: str, visitor: Visitor) -> bool:
    body = {"refresh_token": pending_session}
    session = _call(
        "POST", "/token?grant_type=refresh_token", json=body, headers=_as_visitor(visitor)
    )
    if token := _pass_factor(session, code, visitor):
        _sign_out(token)
    return bool(token)


def change_password(email: str, current: str, new: str, visitor: Visitor, code: str = "") -> None:
    """Changes a password as its user. `code` is needed if the account has a second factor."""
    session = _password_grant(email, current, visitor)
    token = session["access_token"]
    try:
        if Account.of(session["user"]).has_factor:
            if not code:
                raise Invalid("Give the code from your authenticator app too.")
            if not (raised := _pass_factor(session, code, visitor)):
                raise Invalid("The code is wrong.")
            token = raised
        body = {"password": new, "current_password": current}
        _call("PUT", "/user", json=body, headers=_as_user(token))
    finally:
        _sign_out(token)


def account_of(access_token: str) -> Account:
    return Account.of(_call("GET", "/user", headers=_as_user(access_token), tries=2))


# Administration


def get_account(sub: UUID, *, tries: int = ADMIN_TRIES) -> Account | None:
    """Fetches an account, or returns None if it has been deleted.

    A 404 from a gateway is raised, because it says nothing about the account.
    """
    try:
        account = Account.of(_admin("GET", f"/{sub}", tries=tries))
    except Declined as declined:
        if declined.code == "user_not_found":
            return None
        raise
    return None if account.is_deleted else account


def is_id_taken(sub: UUID) -> bool:
    """Whether any account has this id, including a soft-deleted account."""
    try:
        return bool(_admin("GET", f"/{sub}"))
    except Declined as declined:
        if declined.remote_status == 404:
            return False
        raise


def find_account(email: str) -> Account | None:
    """The account that signs in by this address. SAML accounts may have the address too."""
    # The filter matches any part of an address or a name.
    found = (each for each in list_accounts(filter=email) if each.email == email)
    return next((each for each in found if not each.saml_provider), None)


def list_accounts(**query: str) -> Iterator[Account]:
    """Yields the accounts oldest first, so that sign-ups during paging do not shift the pages."""
    seen: set[UUID] = set()
    for page in count(1):
        terms = {"page": page, "per_page": PAGE_SIZE, "sort": "created_at asc", **query}
        found = _admin("GET", "", params=terms).get("users") or []
        if not (fresh := {a.sub: a for a in map(Account.of, found) if a.sub not in seen}):
            return
        seen.update(fresh)
        yield from (account for account in fresh.values() if not account.is_deleted)


def create_account(**attributes: Any) -> Account:
    return Account.of(_admin("POST", "", json={**attributes, "email_confirm": True}))


def update_account(sub: UUID, **attributes: Any) -> None:
    _admin("PUT", f"/{sub}", json=attributes)


def delete_account(sub: UUID) -> None:
    _admin("DELETE", f"/{sub}")


def delete_factors(account: Account) -> None:
    for factor in account.factors:
        _admin("DELETE", f"/{account.sub}/factors/{factor.id}")


def delete_passkeys(sub: UUID) -> None:
    try:
        passkeys = _send("GET", f"/admin/users/{sub}/passkeys", headers=_as_admin()).json()
    except Declined as declined:
        if declined.remote_status == 404:
            return  # This version of Auth has no passkeys.
        raise
    for passkey in passkeys:
        _admin("DELETE", f"/{sub}/passkeys/{passkey['id']}")


def saml_domains(provider_id: str) -> set[str]:
    """A SAML provider's email domains. Empty if the provider has been disabled or deleted."""
    try:
        found = _call("GET", f"/admin/sso/providers/{provider_id}", headers=_as_admin(), tries=2)
    except Declined as declined:
        if declined.remote_status == 404:
            return set()
        raise
    domains = [] if found.get("disabled") else found.get("domains") or []
    return {each["domain"].lower() for each in domains}


def _password_grant(email: str, password: str, visitor: Visitor) -> dict[str, Any]:
    body = {"email": email, "password": password}
    return _call("POST", "/token?grant_type=password", json=body, headers=_as_visitor(visitor))


def _identify(session: dict[str, Any]) -> Account:
    account = Account.of(session.get("user") or {})
    if account.has_factor:
        return replace(account, pending_session=session["refresh_token"])
    _sign_out(session["access_token"])
    return account


def _pass_factor(session: dict[str, Any], code: str, visitor: Visitor) -> str | None:
    """An `aal2` access token, if the code is that of one of the account's authenticator apps."""
    factors = Account.of(session["user"]).factors
    apps = [factor for factor in factors if factor.is_verified and factor.kind == "totp"]
    headers = _as_visitor(visitor) | {"Authorization": f"Bearer {session['access_token']}"}
    for factor in apps:
        challenge = _call("POST", f"/factors/{factor.id}/challenge", json={}, headers=headers)
        proof = {"challenge_id": challenge["id"], "code": "".join(code.split())}
        try:
            raised = _call("POST", f"/factors/{factor.id}/verify", json=proof, headers=headers)
            return str(raised["access_token"])
        except Declined as declined:
            if declined.code not in {"mfa_verification_failed", "validation_failed"}:
                raise
    return None


def _sign_out(access_token: str) -> None:
    with suppress(Refusal):
        _call("POST", "/logout?scope=local", headers=_as_user(access_token))


def _admin(method: str, path: str, *, tries: int = ADMIN_TRIES, **options: Any) -> dict[str, Any]:
    return _call(method, f"/admin/users{path}", headers=_as_admin(), tries=tries, **options)


def _as_admin() -> dict[str, str]:
    if not settings.SUPABASE_SERVICE_KEY:
        raise Unavailable("Managing Supabase accounts needs SUPABASE_SERVICE_KEY.")
    return _key_headers(settings.SUPABASE_SERVICE_KEY)


def _key_headers(key: str) -> dict[str, str]:
    """The headers for an API key.

    The gateway reads `apikey`, and Auth reads only legacy keys, as bearer tokens.
    """
    return {"apikey": key} | ({} if key.startswith("sb_") else {"Authorization": f"Bearer {key}"})


def _as_visitor(visitor: Visitor) -> dict[str, str]:
    """The headers for a call on a visitor's behalf, with the visitor's IP address.

    Supabase rate-limits sign-ins by IP address, and trusts a forwarded one only with a secret key.
    """
    secret = settings.SUPABASE_SERVICE_KEY
    key = secret if secret.startswith("sb_secret_") else settings.SUPABASE_ANON_KEY or secret
    forwarded = {"Sb-Forwarded-For": visitor.address} if visitor.address else {}
    return (_key_headers(key) if key else {}) | forwarded


def _as_user(access_token: str) -> dict[str, str]:
    key = settings.SUPABASE_ANON_KEY or settings.SUPABASE_SERVICE_KEY
    return {"apikey": key, "Authorization": f"Bearer {access_token}"}


def _call(method: str, path: str, **options: Any) -> dict[str, Any]:
    return outbound.json_of(_send(method, path, **options))


def _send(method: str, path: str, *, tries: int = 1, **options: Any) -> "httpx.Response":
    response = outbound.send("Supabase", method, base_url() + path, tries=tries, **options)
    if response.is_success:
        return response
    if response.status_code == 429:
        # It sends no Retry-After.
        raise Throttled("Supabase is limiting requests.", seconds=30)
    body = outbound.json_of(response)
    code = response.headers.get("x-sb-error-code") or body.get("error_code") or body.get("code")
    reason = body.get("msg") or body.get("message") or body.get("error_description") or ""
    raise Declined(response.status_code, code if isinstance(code, str) else "", str(reason))
