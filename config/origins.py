"""Reads `PARTKEEP_URL` and `PARTKEEP_CORS_ORIGINS`."""

import re
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import IPv6Address

from django.core.exceptions import ImproperlyConfigured

DEFAULT_PORTS = {"http": 80, "https": 443}
ORIGIN = re.compile(r"(https?)://([\w-]+(?:\.[\w-]+)*|\[[0-9a-f:]+\])(?::([0-9]{1,5}))?/?")
SITE = re.compile(r"(\w+://[^/]+)((?:/[\w~-][\w.~-]*)*)", re.ASCII)


def parse(entries: Iterable[str]) -> list[str]:
    """Validates origins, and normalises them to match a browser's `Origin` header as text."""
    return list(dict.fromkeys(_origin(entry.strip()) for entry in entries if entry.strip()))


def site(url: str) -> tuple[str, str]:
    """Splits `PARTKEEP_URL` into its normalised origin and its path, with no slash at the end."""
    if not (url := url.strip().rstrip("/")):
        return "", ""
    if match := SITE.fullmatch(url):
        with suppress(ImproperlyConfigured):
            return _origin(match[1]), match[2]
    raise ImproperlyConfigured(
        "PARTKEEP_URL must be an address, like https://parts.example.com or "
        "https://example.com/partkeep. Its path may hold letters, digits and - _ . ~"
    )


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
