"""Every call that Partkeep makes to Cloudflare's API."""

import hashlib
from typing import Any, NamedTuple
from urllib.parse import quote, urlsplit

from django.conf import settings

from accounts.errors import Conflict, Unavailable
from accounts.plumbing import outbound

READ_AND_WRITE = "Workers R2 Storage Bucket Item Write"


class Key(NamedTuple):
    access_key_id: str
    secret_access_key: str
    session_token: str = ""


def temporary_key(*, prefix: str, seconds: int) -> Key:
    """Creates a read-only key for one prefix. Deleting the server's own key also revokes it."""
    body = {
        "bucket": settings.R2_BUCKET,
        "parentAccessKeyId": settings.R2_ACCESS_KEY_ID,
        "permission": "object-read-only",
        "prefixes": [prefix],
        "ttlSeconds": seconds,
    }
    made = _call("POST", "r2/temp-access-credentials", json=body)
    return Key(made["accessKeyId"], made["secretAccessKey"], made["sessionToken"])


def create_key(name: str) -> Key:
    """A token that reads and writes the bucket's objects, and nothing else."""
    groups = [
        each for each in _call("GET", "tokens/permission_groups") if each["name"] == READ_AND_WRITE
    ]
    if not groups:
        raise Unavailable(f"Cloudflare lists no permission group {READ_AND_WRITE!r}.")
    bucket = f"{settings.CLOUDFLARE_ACCOUNT_ID}_{_jurisdiction()}_{settings.R2_BUCKET}"
    policy = {
        "effect": "allow",
        "permission_groups": [{"id": groups[0]["id"]}],
        "resources": {f"com.cloudflare.edge.r2.bucket.{bucket}": "*"},
    }
    # No retry: if the first response were lost, retrying would leave an orphaned token.
    token = _call("POST", "tokens", json={"name": name, "policies": [policy]}, tries=1)
    return Key(token["id"], hashlib.sha256(token["value"].encode()).hexdigest())


def delete_key(access_key_id: str) -> None:
    """A token that was made in the dashboard may belong to a user, and not to the account."""
    path = f"tokens/{quote(access_key_id, safe='')}"
    try:
        _call("DELETE", path)
    except Unavailable as of_account:
        try:
            _call("DELETE", path, owner="user")
        except Unavailable:
            raise Unavailable(
                f"{of_account.message} If it is a user's token, delete it in the dashboard."
            ) from None


def _jurisdiction() -> str:
    """If the bucket has one, it is in its host: `<account>.eu.r2.cloudflarestorage.com`."""
    labels = (urlsplit(settings.R2_ENDPOINT).hostname or "").split(".")
    return labels[1] if labels[2:3] == ["r2"] else "default"


def _call(method: str, path: str, *, tries: int = 3, owner: str = "", **options: Any) -> Any:
    if not (settings.R2_BUCKET and settings.CLOUDFLARE_API_TOKEN):
        raise Conflict("This needs an R2 bucket, and CLOUDFLARE_API_TOKEN on the server.")
    owner = owner or f"accounts/{settings.CLOUDFLARE_ACCOUNT_ID}"
    url = f"{settings.CLOUDFLARE_API_URL}/{owner}/{path}"
    headers = {"Authorization": f"Bearer {settings.CLOUDFLARE_API_TOKEN}"}
    if path.startswith("r2/"):
        headers["cf-r2-jurisdiction"] = _jurisdiction()
    response = outbound.send("Cloudflare", method, url, tries=tries, headers=headers, **options)
    body = outbound.json_of(response)
    if not (response.is_success and body.get("success")):
        reasons = "; ".join(str(error.get("message")) for error in body.get("errors") or [])
        raise Unavailable(f"Cloudflare answered {response.status_code}. {reasons}".strip())
    return body["result"]
