"""Finds the actor behind a request's cookie, token or key.

There is no caller until this has run, so it works under service access.
"""

from datetime import timedelta
from uuid import UUID

from django.conf import settings
from django.http import HttpRequest
from django.utils import timezone

from accounts import supabase
from accounts.access.actor import Actor
from accounts.auth import signin
from accounts.errors import Denied, Invalid, Unauthorized
from accounts.models import ApiKey, SamlAccount, SupabaseLink, User
from accounts.plumbing import tokens
from accounts.plumbing.visitors import client_address
from accounts.rls import call, call_with_service_access, service_access
from accounts.supabase import access_tokens, adapter, blocks, identities

# How often a session's or key's last use is saved. Saving each use would make every read a write.
LAST_SEEN_STEP = timedelta(minutes=1)
CLOCK_SKEW = timedelta(seconds=10)
SESSION_ENDED = "The session has ended, or you no longer have access to its tenant. Sign in again."


def authenticate(request: HttpRequest) -> Actor | None:
    tenant, address = tenant_named_by(request), client_address(request)
    if request.path_info.startswith(settings.API_PATHS) and "Authorization" in request.headers:
        actor = _from_header(request.headers["Authorization"], tenant, address)
    elif session_id := request.session.get("session"):
        chosen = request.session.get("tenant")
        try:
            actor = _from_session(UUID(session_id), tenant or chosen, address)
            if not tenant and chosen not in {None, actor.tenant.slug}:
                # The user has lost the chosen tenant. Sign them out, or an open tab would carry on
                # in another tenant and upload its files there.
                raise Unauthorized(SESSION_ENDED)
        except Unauthorized:
            request.session.flush()
            return None
    else:
        return None
    if tenant and tenant != actor.tenant.slug:
        raise Denied("There is no such tenant, or this credential does not reach it.")
    return actor


def tenant_named_by(request: HttpRequest) -> str | None:
    tenant = request.headers.get("X-Tenant")
    if tenant and not tenant.isprintable():
        raise Invalid("X-Tenant must be a tenant's slug.")
    return tenant or None


def _from_header(header: str, tenant: str | None, address: str | None) -> Actor:
    scheme, _, secret = (part.strip() for part in header.partition(" "))
    if scheme.lower() != "bearer":
        raise Unauthorized("Send `Authorization: Bearer` with a token or an API key.")
    if secret.startswith(tokens.API_KEY_PREFIX):
        return _from_key(secret, address)
    if supabase.is_configured() and not tokens.is_ours(secret):
        return _from_supabase(secret, tenant, address)
    return _from_session(tokens.session_named_by(secret), tenant, address)


def _from_session(session_id: UUID, tenant: str | None, address: str | None) -> Actor:
    now = timezone.now()
    facts = call_with_service_access("describe_session", session_id, tenant, now, LAST_SEEN_STEP)
    if actor := Actor.described(facts, credential=f"session:{session_id}", address=address):
        blocks.require_unblocked(actor.person.pk)
        return actor
    raise Unauthorized(SESSION_ENDED)


def _from_supabase(token: str, tenant: str | None, address: str | None) -> Actor:
    claims = access_tokens.verify(token)
    row = _account_of_token(token, claims)
    user_id = row.user_id
    with service_access():
        began_in = tenant or call("tenant_at_sign_in", user_id, claims.signed_in_at)
        actor = Actor.load(
            user_id, began_in, credential=f"supabase:{claims.session}", address=address
        )
        refusal = Unauthorized("This account has no access.")
        if actor and call("has_left_since", user_id, actor.tenant.pk, claims.signed_in_at):
            raise Unauthorized(SESSION_ENDED)
        if actor is None and signin.has_way_in(user := User.objects.get(pk=user_id)):
            refusal = signin.invitation_waiting(user)
        # Reload after loading the actor, to see `awaits_reclaim` if the address was just proved.
        row.refresh_from_db()
    if row.has_factor and not claims.passed_factor:
        raise Unauthorized("This account has a second factor, so its token must be at aal2.")
    if isinstance(row, SupabaseLink):
        _require_live_session(row, token, claims)
    if actor is None:
        raise refusal
    if not tenant and began_in not in {None, actor.tenant.slug}:
        raise Unauthorized(SESSION_ENDED)
    if actor.has_authenticator:
        # Otherwise signing in to Supabase with only the password would bypass the TOTP code.
        raise Unauthorized("This account has an authenticator, so sign in at /api/auth/token.")
    return actor


def _account_of_token(token: str, claims: access_tokens.Claims) -> SupabaseLink | SamlAccount:
    with service_access():
        if not (row := identities.row_for(claims.sub)):
            _first_visit(token, claims)
            row = identities.row_for(claims.sub)
    assert row
    # The account may have gained a second factor since the last check, so ask Supabase again for
    # each new session that has not passed one.
    session = "" if claims.passed_factor else claims.session
    blocks.require_unblocked(row.user_id, session=session, ask_now=bool(row.block))
    return row


def _require_live_session(link: SupabaseLink, token: str, claims: access_tokens.Claims) -> None:
    """Rejects a token whose Supabase session has ended, or whose account awaits reclaiming.

    A token's signature stays valid after its session ends, so a token that verifies may still
    belong to an earlier holder of the account.
    """
    ended = Unauthorized("The token's session has ended. Sign in again.")
    if link.awaits_reclaim or link.sub != claims.sub:
        raise ended
    if link.sessions_ended_at and claims.issued_at <= link.sessions_ended_at + CLOCK_SKEW:
        try:
            adapter.account_of(token)
        except adapter.Declined as declined:
            raise ended from declined


def _first_visit(token: str, claims: access_tokens.Claims) -> None:
    """Links a Supabase account to a user, the first time that one of its tokens is seen.

    A token doesn't say whether its email address is confirmed, so this asks Supabase.
    """
    try:
        account = adapter.account_of(token)
    except adapter.Declined as declined:
        is_shut_out = declined.code in {"user_banned", "user_not_found"}
        if is_shut_out or declined.remote_status not in {403, 404}:
            raise Unauthorized("Supabase does not accept the token.") from declined
        identities.user_for(claims.sub, claims.email, confirmed=False)
    else:
        identities.user_of(account)


def _from_key(secret: str, address: str | None) -> Actor:
    now, prefix = timezone.now(), secret.rpartition("_")[0]
    with service_access():
        keys = ApiKey.objects.filter(prefix=prefix if prefix.isprintable() else "")
        key = keys.select_related("tenant").first()
        if key is None or not tokens.matches(secret, key.digest):
            raise Unauthorized("The API key is not valid.")
        known = {"scopes": tuple(key.scopes), "credential": f"key:{prefix}", "address": address}
        actor = Actor.load(key.user_id, key.tenant.slug, **known)
        if key.state != "active":
            raise Unauthorized(f"The API key is {key.state}.")
        if actor is None or actor.tenant != key.tenant:
            raise Unauthorized("The API key's creator no longer has access.")
        if not actor.roles:
            raise Unauthorized("The API key's creator has none of the roles that it was made with.")
        if key.last_used_at is None or now > key.last_used_at + LAST_SEEN_STEP:
            keys.update(last_used_at=now)
    blocks.require_unblocked(key.user_id)
    return actor
