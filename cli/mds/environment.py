"""Reads the API key or token from the environment, including a legacy variable name."""

import base64
import json
import os

from mds.errors import MdsError

NAMES = ("MDS_API_KEY", "MDS_TOKEN", "MDS_SUPABASE_SERVICE_ROLE_KEY")


def credential() -> str:
    for name in NAMES:
        if not (secret := os.environ.get(name, "").strip()):
            continue
        if not (secret.isascii() and secret.isprintable()):
            raise MdsError(f"{name} holds characters that no key or token has.")
        if _is_service_key(secret):
            raise MdsError(
                f"{name} holds a Supabase service key, which can change everything, so it was not "
                "sent. Make a key with the `read` scope at /account/keys, and use that instead."
            )
        return secret
    return ""


def _is_service_key(secret: str) -> bool:
    try:
        claims = json.loads(base64.urlsafe_b64decode(secret.split(".")[1] + "=="))
        return bool(claims["role"] == "service_role")
    except (IndexError, KeyError, TypeError, ValueError):
        return secret.startswith("sb_secret_")
