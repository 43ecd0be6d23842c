"""What is known about a request before anyone has signed in."""

import ipaddress
from dataclasses import dataclass
from typing import Self

from django.conf import settings
from django.http import HttpRequest

Address = ipaddress.IPv4Address | ipaddress.IPv6Address


@dataclass(frozen=True)
class Visitor:
    address: str | None = None
    client: str = ""

    @classmethod
    def of(cls, request: HttpRequest) -> Self:
        client = request.headers.get("User-Agent", "")
        return cls(client_address(request), "".join(filter(str.isprintable, client))[:200])

    @property
    def network(self) -> str:
        """The client's key for rate limits: its IPv4 address, or its whole IPv6 /64 network."""
        if self.address and ":" in self.address:
            return str(ipaddress.ip_network((self.address, 64), strict=False))
        return self.address or "unknown"


def client_address(request: HttpRequest) -> str | None:
    """The client's IP address. `X-Forwarded-For` is used only if the peer is a trusted proxy."""
    address = _parse(request.META.get("REMOTE_ADDR", ""))
    forwarded = request.headers.get("X-Forwarded-For", "").split(",")
    # Each proxy appends its own peer, so only entries to the right can be believed.
    while address and forwarded and any(address in proxy for proxy in settings.TRUSTED_PROXIES):
        if not (reported := _parse(forwarded.pop())):
            break
        address = reported
    return str(address) if address else None


def _parse(text: str) -> Address | None:
    try:
        address = ipaddress.ip_address(text.strip().partition("%")[0])
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
