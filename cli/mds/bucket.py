"""Reads files straight from the bucket, when the environment has a key for it."""

import os
import re
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import quote, urlsplit

from mds.errors import MdsError

NEEDED = ("MDS_R2_ENDPOINT", "MDS_R2_ACCESS_KEY_ID", "MDS_R2_SECRET_ACCESS_KEY")


def url_signer(project: Mapping[str, Any]) -> Callable[[str], str] | None:
    """A function that signs a URL for a file's hash, or None if no bucket key is set."""
    given = {name: os.environ.get(name, "").strip() for name in NEEDED}
    if not any(given.values()):
        return None
    if missing := [name for name, value in given.items() if not value]:
        raise MdsError(f"Reading straight from the bucket also needs {' and '.join(missing)}.")
    bucket = os.environ.get("MDS_R2_BUCKET") or project["bucket"]
    if not bucket:
        raise MdsError("The server has no bucket. Unset the MDS_R2_ variables.")
    # Use only botocore's signer. A session would also look for credentials on the network.
    from botocore.auth import S3SigV4QueryAuth
    from botocore.awsrequest import AWSRequest
    from botocore.credentials import Credentials

    endpoint, *key = given.values()
    credentials = Credentials(key[0], key[1], os.environ.get("MDS_R2_SESSION_TOKEN") or None)
    endpoint = endpoint.rstrip("/")
    if urlsplit(endpoint).path == f"/{bucket}":
        endpoint = endpoint.removesuffix(f"/{bucket}")
    signer = S3SigV4QueryAuth(
        credentials, "s3", os.environ.get("MDS_R2_REGION") or _region_of(endpoint)
    )

    def sign(sha256: str) -> str:
        path = quote(f"{bucket}/{project['prefix']}{sha256}")
        signer.add_auth(request := AWSRequest("GET", f"{endpoint}/{path}"))
        return str(request.url)

    return sign


def _region_of(endpoint: str) -> str:
    """R2 takes `auto`, and Amazon only the region that is in its host's name."""
    host = urlsplit(endpoint).hostname or ""
    if not re.search(r"\.amazonaws\.com(\.cn)?$", host):
        return "auto"
    found = re.search(r"[.-]([a-z]{2}(?:-gov)?-[a-z]+-\d)\.", host)
    return found[1] if found else "us-east-1"
