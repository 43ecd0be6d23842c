"""The formats of bearer secrets. Nothing here touches the database."""

import hashlib
import secrets
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from uuid import UUID

import jwt
from django.utils.crypto import salted_hmac

from accounts.errors import Unauthorized

ACCESS_LIFETIME = timedelta(hours=1)
ISSUER = "partkeep"
EXPIRED = "The access token has expired."
API_KEY_PREFIX, INVITATION_PREFIX, REFRESH_PREFIX, RESET_PREFIX = "pkk", "pki", "pkr", "pkp"
ADDRESS_PREFIX = "pka"


def issue_access_token(user_id: UUID, session_id: UUID) -> tuple[str, int]:
    """Returns a JWT and its expiry in Unix time. The token names a session, and carries no role."""
    expires_at = int((datetime.now(UTC) + ACCESS_LIFETIME).timestamp())
    claims = {"iss": ISSUER, "aud": ISSUER, "sub": str(user_id), "sid": str(session_id)}
    claims["jti"] = secrets.token_urlsafe(6)
    return jwt.encode({**claims, "exp": expires_at}, _signing_key(), "HS256"), expires_at


def is_ours(access_token: str) -> bool:
    """Whether a token claims Partkeep as its issuer.

    It picks the verifier, and verifies nothing.
    """
    try:
        return jwt.decode(access_token, options={"verify_signature": False}).get("iss") == ISSUER
    except jwt.InvalidTokenError:
        return False


def session_named_by(access_token: str) -> UUID:
    session_id, expires_at = _verified(access_token, _signing_key())
    if expires_at <= datetime.now(UTC).timestamp():
        raise Unauthorized(EXPIRED)
    return session_id


@lru_cache(maxsize=1024)
def _verified(access_token: str, key: bytes) -> tuple[UUID, int]:
    """A token's session and expiry. Whether the session is live is looked up for each request."""
    try:
        claims = jwt.decode(
            access_token,
            key,
            algorithms=["HS256"],
            issuer=ISSUER,
            audience=ISSUER,
            options={"require": ["exp", "sub", "sid"]},
        )
    except jwt.ExpiredSignatureError as error:
        raise Unauthorized(EXPIRED) from error
    except jwt.InvalidTokenError as error:
        raise Unauthorized("The access token is not valid.") from error
    return UUID(claims["sid"]), claims["exp"]


def new_secret(prefix: str, row_id: UUID) -> tuple[str, str]:
    """A secret of the form `prefix_<row id>_<random>`, and the digest to store in that row."""
    secret = f"{prefix}_{row_id.hex}_{secrets.token_hex(24)}"
    return secret, digest(secret)


def row_named_by(prefix: str, secret: str) -> UUID | None:
    match secret.split("_"):
        case [found, row_id, _] if found == prefix:
            try:
                return UUID(hex=row_id)
            except ValueError:
                return None
    return None


def new_api_key() -> tuple[str, str]:
    """A new API key and its prefix. The prefix is stored for look-up, and is safe to show."""
    prefix = f"{API_KEY_PREFIX}_{secrets.token_hex(6)}"
    return f"{prefix}_{secrets.token_hex(24)}", prefix


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def matches(secret: str, stored_digest: str) -> bool:
    return secrets.compare_digest(digest(secret), stored_digest)


def _signing_key() -> bytes:
    return salted_hmac("partkeep.access-token", "", algorithm="sha256").digest()
