"""Connects through the proxy that the environment names, and trusts the right authorities.

httpx reads the same variables, but raises on any that it can't use, even if it wouldn't need it.
"""

import ipaddress
import os
import socket
import ssl
import threading
import urllib.request
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx

from mds.errors import MdsError

# `socks://` is what GNOME's settings write. With any of the three, the proxy looks up the name.
SCHEMES = {"http": "http", "https": "https"} | dict.fromkeys(
    ("socks", "socks5", "socks5h"), "socks5"
)
GREETING_SECONDS = 20.0


class Transport(httpx.BaseTransport):
    """Sends each request directly or through its proxy. `ca_file` has more authorities to trust."""

    def __init__(self, ca_file: str = "") -> None:
        self.ca_file = ca_file
        self._routes: dict[tuple[str, bytes], _Route] = {}
        self._lock = threading.Lock()

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        with self._lock:
            if (origin := (request.url.scheme, request.url.netloc)) not in self._routes:
                self._routes[origin] = _Route(request.url, self.ca_file)
        return self._routes[origin].send(request)

    def close(self) -> None:
        for route in self._routes.values():
            route.transport.close()


class _Route:
    def __init__(self, url: httpx.URL, ca_file: str) -> None:
        self.variable, address = _proxy_for(url)
        self.proxy = _parse(self.variable, address) if address else None
        # Loading the authorities takes tens of milliseconds, which plain HTTP can do without.
        is_secure = "https" in {url.scheme, self.proxy and self.proxy.url.scheme}
        trust = trusted(ca_file) if is_secure else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        if self.proxy and self.proxy.url.scheme == "https":
            self.proxy.ssl_context = trust
        self.transport = httpx.HTTPTransport(verify=trust, proxy=self.proxy)

    def send(self, request: httpx.Request) -> httpx.Response:
        if self.proxy and self.proxy.url.scheme == "socks5":
            request.extensions["trace"] = _GreetingDeadline()
        try:
            return self.transport.handle_request(request)
        except Exception as error:
            if refusal := _certificate_refusal(error):
                raise MdsError(
                    f"The certificate of {request.url.host} was refused: {refusal.verify_message}. "
                    "If it is from a private authority, set MDS_CA_FILE to that authority's PEM "
                    "file, or run `mds init` with --ca-file."
                ) from error
            if not self.proxy or isinstance(error, MdsError):
                raise
            # The proxy's URL has had any password taken out.
            proxy = f"the proxy {self.proxy.url} in {self.variable}"
            if isinstance(error, httpx.TransportError):
                raise type(error)(
                    f"{str(error) or type(error).__name__}, through {proxy}"
                ) from error
            if type(error).__module__.startswith("socksio") or isinstance(error, UnicodeError):
                raise MdsError(f"Can't speak to {proxy}. Is that its kind and port?") from error
            raise


class _GreetingDeadline:
    """Hangs up on a SOCKS proxy that doesn't answer, for which httpcore would wait for ever."""

    def __call__(self, event: str, details: dict[str, Any]) -> None:
        if event.endswith("setup_socks5_connection.started"):
            connection = details["stream"].get_extra_info("socket")
            self.timer = threading.Timer(GREETING_SECONDS, _hang_up, [connection])
            self.timer.daemon = True
            self.timer.start()
        elif "setup_socks5_connection" in event:
            self.timer.cancel()


def _hang_up(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def _certificate_refusal(error: BaseException | None) -> ssl.SSLCertVerificationError | None:
    if error is None or isinstance(error, ssl.SSLCertVerificationError):
        return error
    return _certificate_refusal(error.__cause__ or error.__context__)


def trusted(ca_file: str = "") -> ssl.SSLContext:
    """The system's authorities, whose bundle `SSL_CERT_FILE` replaces, and those in `ca_file`."""
    context = ssl.create_default_context()
    if not (ssl.get_default_verify_paths().cafile or os.environ.get("SSL_CERT_DIR")):
        # Python has no bundle of its own here, as on macOS and Windows.
        import certifi

        _load(context, os.environ.get("SSL_CERT_FILE") or certifi.where())
    if ca_file:
        _load(context, ca_file)
    return context


def _load(context: ssl.SSLContext, name: str) -> None:
    from mds import text

    try:
        content = Path(name).expanduser().read_bytes()
        # Windows exports a certificate as DER, or as PEM that its editors may save as UTF-16.
        pem = content.decode(text.marked_encoding(content) or "ascii", errors="ignore")
        is_pem = "-----BEGIN" in pem
        plain = "\n".join(pem.encode("ascii", errors="ignore").decode().splitlines())
        context.load_verify_locations(cadata=plain if is_pem else content)
    except (ssl.SSLError, ValueError) as error:
        raise MdsError(f"{name} holds no certificate of an authority, as PEM or DER.") from error
    except OSError as error:
        raise MdsError(f"The authorities in {name} can't be read: {error.strerror}.") from error


def _proxy_for(url: httpx.URL) -> tuple[str, str]:
    """Where the URL's proxy is set, and its address, which is empty if there is none."""
    proxies = urllib.request.getproxies()
    kind = next((each for each in (url.scheme, "all") if proxies.get(each, "").strip()), None)
    if not kind or any(_exempts(each.strip(), url) for each in proxies.get("no", "").split(",")):
        return "", ""
    if urllib.request.getproxies_environment():
        return f"{kind.upper()}_PROXY", proxies[kind].strip()
    return "the system's settings", "" if urllib.request.proxy_bypass(url.host) else proxies[kind]


def _exempts(entry: str, url: httpx.URL) -> bool:
    """Whether an entry of `NO_PROXY` covers the URL: `*`, a network, or a domain with any port."""
    entry = entry.lower().rpartition("://")[2].rstrip("/")
    with suppress(ValueError):
        network = ipaddress.ip_network(entry.strip("[]"), strict=False)
        return ipaddress.ip_address(url.host) in network
    host = f"[{url.host}]" if ":" in url.host else url.host
    port = url.port or (443 if url.scheme == "https" else 80)
    domain = "." + entry.lstrip("*.")
    return entry == "*" or f".{host}".endswith(domain) or f".{host}:{port}".endswith(domain)


def _parse(variable: str, address: str) -> httpx.Proxy:
    """Errors leave the address out, as it may hold a password."""
    scheme, _, rest = address.partition("://") if "://" in address else ("http", "", address)
    with suppress(httpx.InvalidURL, ValueError, KeyError):
        url = httpx.URL(f"{SCHEMES[scheme.lower()]}://{rest}")
        if url.host and 0 < (url.port or 1) < 2**16:
            return httpx.Proxy(url)
    raise MdsError(
        f"The proxy in {variable} can't be used. Write it like http://proxy:3128 or "
        "socks5://proxy:1080, or list the server in NO_PROXY."
    )
