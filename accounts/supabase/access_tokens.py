"""Verifies Supabase's access tokens, locally."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

import jwt
from django.conf import settings
from django.utils import timezone

from accounts.errors import Unauthorized
from accounts.supabase import issuers, signing_keys

AUDIENCE = "authenticated"


@dataclass(frozen=True)
class Claims:
    """The claims that Partkeep trusts in a verified token. The token's metadata grants nothing."""

    sub: UUID
    email: str
    session: str
    # When its session began. Refreshing the token does not change this.
    signed_in_at: datetime = field(default_factory=timezone.now)
    issued_at: datetime = field(default_factory=timezone.now)
    # Whether the session has passed a second factor, which Supabase calls `aal2`.
    passed_factor: bool = False


def verify(token: str) -> Claims:
    try:
        key, algorithm = _key_for(jwt.get_unverified_header(token))
        # Requiring these claims also rejects the legacy anon and service keys, which are JWTs too.
        claims = jwt.decode(
            token,
            key,
            algorithms=[algorithm],
            audience=AUDIENCE,
            options={"require": ["iss", "aud", "sub", "exp"], "verify_iat": False},
        )
        sub = UUID(claims["sub"])
    except jwt.ExpiredSignatureError as error:
        raise Unauthorized("The access token has expired.") from error
    except (jwt.PyJWTError, ValueError) as error:
        raise Unauthorized("The access token is not valid.") from error
    if not issuers.is_the_projects(claims["iss"]):
        raise Unauthorized(
            "The access token is from another issuer. With a custom domain, the server's "
            "SUPABASE_JWT_ISSUER must be the project's own address."
        )
    if claims.get("is_anonymous") or claims.get("role") in ("anon", "service_role"):
        raise Unauthorized("The token is not a signed-in user's.")
    if claims.get("client_id"):
        raise Unauthorized("The token was issued to another application.")
    email, session = (_printable(claims.get(name)) for name in ("email", "session_id"))
    steps = claims["amr"] if isinstance(claims.get("amr"), list) else []
    began = [step.get("timestamp") for step in steps if isinstance(step, dict)]
    return Claims(
        sub,
        email.lower(),
        session[:40],
        signed_in_at=_earliest(claims.get("iat"), *began),
        issued_at=_earliest(claims.get("iat")),
        passed_factor=claims.get("aal") == "aal2",
    )


def _earliest(*times: object) -> datetime:
    known = [each for each in times if isinstance(each, int | float) and each > 0]
    return datetime.fromtimestamp(min([*known, timezone.now().timestamp()]), UTC)


def _key_for(header: dict[str, Any]) -> tuple[Any, str]:
    """The verification key and its algorithm. The token's header only selects the key."""
    if header.get("alg") == "HS256" and settings.SUPABASE_JWT_SECRET:
        return settings.SUPABASE_JWT_SECRET, "HS256"
    if header.get("alg") in tuple(signing_keys.ALGORITHMS) and (kid := header.get("kid")):
        key = signing_keys.of_project(settings.SUPABASE_URL).find(kid)
        if key:
            return key.key, key.algorithm_name
    raise jwt.InvalidTokenError


def _printable(value: object) -> str:
    return value if isinstance(value, str) and value.isprintable() else ""
