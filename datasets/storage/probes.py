"""Live checks of a store: that it can write, read and delete, and that CORS allows an origin."""

import io
import secrets

from accounts.errors import Unavailable
from accounts.plumbing import outbound
from datasets.storage.base import Store

# Under the staging prefix, so that the sweep deletes any probe file left behind by a crash.
PREFIX = "staging/probes/"


def prove_works(store: Store) -> None:
    key, content = PREFIX + secrets.token_hex(8), secrets.token_bytes(32)
    store.write(key, io.BytesIO(content))
    try:
        url = store.download_url(key, seconds=60)
        if url.startswith("/"):
            with store.open(key) as file:
                found = file.read()
        else:
            found = outbound.send("The bucket", "GET", url, tries=2).content
        if found != content:
            raise Unavailable("A signed URL did not give back the file that was written.")
    finally:
        store.delete(key)


def prove_lists(store: Store) -> None:
    """Without the right to list, Amazon answers 403 for a missing file, and no sweep finds any."""
    try:
        next(iter(store.list(PREFIX)), None)
    except Unavailable as error:
        raise Unavailable(
            f"The key may not list the bucket, which needs s3:ListBucket. {error.message}"
        ) from error


def allows_origin(store: Store, origin: str) -> bool:
    """Whether the store allows uploads from `origin`, tested with a CORS preflight request."""
    headers = {
        "Origin": origin,
        "Access-Control-Request-Method": "PUT",
        "Access-Control-Request-Headers": "content-type",
    }
    url = store.upload_url(PREFIX + "cors", seconds=60, size=0)
    answer = outbound.send("The bucket", "OPTIONS", url, tries=2, headers=headers)
    return answer.is_success and answer.headers.get("Access-Control-Allow-Origin") in {origin, "*"}
