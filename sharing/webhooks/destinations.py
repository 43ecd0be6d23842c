"""Decides where a webhook may be sent: to public addresses, and to those the operator lists."""

import re
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from socket import SOCK_STREAM, getaddrinfo
from typing import Self
from urllib.parse import quote, urlsplit

from django.conf import settings

from accounts.errors import Invalid

Address = IPv4Address | IPv6Address

# Every public IPv6 address is in this network.
GLOBAL_UNICAST = ip_network("2000::/3")
# A NAT64 gateway forwards these to the IPv4 address in their last 32 bits.
NAT64 = ip_network("64:ff9b::/96")
# Networks that are not public, though some versions of Python's `is_global` say so.
ALSO_NOT_PUBLIC = [
    ip_network("168.63.129.16/32"),  # Azure's services to its own machines.
    ip_network("192.0.0.0/24"),  # Protocol assignments.
    ip_network("192.88.99.0/24"),  # 6to4 relays.
    ip_network("2001::/23"),  # Protocol assignments, with Teredo, which tunnels to IPv4.
    ip_network("2002::/16"),  # 6to4, which tunnels to IPv4.
    ip_network("3fff::/20"),  # Documentation.
]


@dataclass(frozen=True)
class Destination:
    is_https: bool
    host: str
    port: int
    # The path and query.
    target: str

    @classmethod
    def parse(cls, url: str) -> Self:
        # `urlsplit` silently drops some of these, so the URL shown would not be the one used.
        if " " in url or "\\" in url or not url.isprintable():
            raise Invalid("A URL can't hold a space, a backslash or a control character.")
        try:
            parts = urlsplit(url)
            port, host = parts.port, (parts.hostname or "").encode("idna").decode()
        except ValueError as error:
            raise Invalid("The URL's host or port is not valid.") from error
        if parts.scheme not in {"http", "https"} or not host:
            raise Invalid("The URL must start with https:// or http://, and name a host.")
        if port == 0 or not re.fullmatch(r"[a-z0-9_.:-]+", host):
            raise Invalid("The URL's host or port is not valid.")
        if "@" in parts.netloc:
            raise Invalid("The URL can't hold a user or password. Check the signature instead.")
        target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        is_https = parts.scheme == "https"
        usual_port = 443 if is_https else 80
        return cls(is_https, host, port or usual_port, quote(target, safe="%/?:@!$&'()*+,;=[]"))

    def checked_addresses(self) -> list[Address]:
        """Looks the host up, once. Connect to these addresses, and never to the name.

        Raises `Invalid` if any of them is not allowed, and `socket.gaierror` if there are none.
        """
        found = getaddrinfo(self.host, self.port, type=SOCK_STREAM)
        addresses = list(dict.fromkeys(_unmapped(ip_address(each[4][0])) for each in found))
        if not all(map(is_allowed, addresses)):
            # The address is left out, so that the message does not map the operator's network.
            raise Invalid(
                f"{self.host} has an address that is not public. The operator can allow it in "
                "PARTKEEP_WEBHOOK_NETWORKS."
            )
        return addresses


def is_allowed(address: Address) -> bool:
    return _is_public(address) or any(address in each for each in settings.WEBHOOK_NETWORKS)


def _is_public(address: Address) -> bool:
    if address in NAT64:
        return _is_public(IPv4Address(address.packed[-4:]))
    if address.version == 6 and address not in GLOBAL_UNICAST:
        return False
    is_special = address.is_multicast or any(address in each for each in ALSO_NOT_PUBLIC)
    return address.is_global and not is_special


def _unmapped(address: Address) -> Address:
    return getattr(address, "ipv4_mapped", None) or address
