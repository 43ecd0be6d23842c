"""Reads `PARTKEEP_URL` and `PARTKEEP_CORS_ORIGINS`."""

import re
from collections.abc import Iterable
from ipaddress import IPv6Address

from django.core.exceptions import ImproperlyConfigured

DEFAULT_PORTS = {"http": 80, "https": 443}
ORIGIN = re.compile(r"(https?)://([\w-]+(?:\.[\w-]+)*|\[[0-9a-f:]+\])(?::([0-9]{1,5}))?/?")


def parse(entries: Iterable[str]) -> list[str]:
    """Validates origins, and normalises them to match a browser's `Origin` header as text."""
    return list(dict.fromkeys(_origin(entry.strip()) for entry in entries if entry.strip()))


def site(url: str) -> str:
    """Validates `PARTKEEP_URL`, and normalises it in the same way."""
    if not (url := url.strip().rstrip("/")):
        return ""
    if (match := ORIGIN.match(url.lower())) and match[0].endswith("/"):
        raise ImproperlyConfigured(
            "PARTKEEP_URL has a path, but Partkeep runs only at the root of a host. "
            "Give it a host name or a port of its own, like https://parts.example.com"
        )
    try:
        return _origin(url)
    except ImproperlyConfigured:
        raise ImproperlyConfigured(
            "PARTKEEP_URL must be an address, like https://parts.example.com"
        ) from None


def _origin(entry: str) -> str:
    if "*" in entry:
        raise _refusal(entry, "has a wildcard. Name each origin")
    if not entry.isascii():
        raise _refusal(entry, "is not ASCII. Write an international name in its xn-- form")
    if not (match := ORIGIN.fullmatch(entry.lower())):
        raise _refusal(entry, "is not an origin. Give a scheme, a host and any port, with no path")
    scheme, host = match[1], match[2]
    port = int(match[3] or DEFAULT_PORTS[scheme])
    if not 0 < port < 2**16:
        raise _refusal(entry, "has a port outside 1 to 65535")
    if host.startswith("["):
        try:
            host = f"[{IPv6Address(host[1:-1])}]"
        except ValueError:
            raise _refusal(entry, "has a malformed IPv6 address") from None
    return f"{scheme}://{host}" + ("" if port == DEFAULT_PORTS[scheme] else f":{port}")


def _refusal(entry: str, cause: str) -> ImproperlyConfigured:
    shown = re.sub(r"[^/]*@", "***@", entry)
    return ImproperlyConfigured(
        f"PARTKEEP_CORS_ORIGINS: {shown!r} {cause}. "
        "Separate origins with commas, like https://app.example.com,http://localhost:5173"
    )
