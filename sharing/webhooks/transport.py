"""Posts one request to a checked address.

It uses `http.client` on a socket of its own, so no proxy variable, redirect or second look-up of
the name can send the request anywhere else.
"""

import http.client
import socket
import ssl
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import cache
from typing import NamedTuple

from accounts.errors import Invalid
from sharing.webhooks.destinations import Address, Destination

CONNECT_SECONDS = 5.0
ANSWER_SECONDS = 15.0
MOST_ADDRESSES = 4


class Outcome(NamedTuple):
    """How an attempt ended. It never holds the answer's body, or any of the URL but its host."""

    status: int | None = None
    error: str = ""
    timed_out: bool = False


def post(url: str, body: bytes, headers: Mapping[str, str]) -> Outcome:
    try:
        status = _exchange(Destination.parse(url), body, headers)
    except Invalid as refusal:
        return Outcome(error=refusal.message)
    except socket.gaierror:
        return Outcome(error="The host's name could not be resolved.")
    except TimeoutError:
        return Outcome(error="There was no answer in time.", timed_out=True)
    except ssl.SSLCertVerificationError as error:
        return Outcome(error=f"Its certificate was refused: {error.verify_message}")
    except ConnectionRefusedError:
        return Outcome(error="The connection was refused.")
    except (OSError, http.client.HTTPException) as error:
        return Outcome(error=f"The connection failed ({type(error).__name__}).")
    if 300 <= status < 400:
        return Outcome(status, "It answered with a redirect, which is not followed.")
    return Outcome(status, "" if 200 <= status < 300 else f"It answered {status}.")


def _exchange(destination: Destination, body: bytes, headers: Mapping[str, str]) -> int:
    client = http.client.HTTPConnection(destination.host, destination.port)
    client.auto_open = 0
    client.default_port = 443 if destination.is_https else 80
    addresses = destination.checked_addresses()[:MOST_ADDRESSES]
    with closing(client), _connect(addresses, destination.port) as plain, _deadline(plain):
        plain.settimeout(ANSWER_SECONDS)
        client.sock = plain
        if destination.is_https:
            client.sock = tls_context().wrap_socket(plain, server_hostname=destination.host)
        client.request("POST", destination.target, body, dict(headers))
        with client.getresponse() as response:
            return response.status


def _connect(addresses: Sequence[Address], port: int) -> socket.socket:
    failure = OSError()
    for address in addresses:
        try:
            return _connect_to(address, port)
        except OSError as error:
            failure = error
    raise failure


def _connect_to(address: Address, port: int) -> socket.socket:
    plain = socket.socket(socket.AF_INET6 if address.version == 6 else socket.AF_INET)
    try:
        plain.settimeout(CONNECT_SECONDS)
        plain.connect((str(address), port))
    except OSError:
        plain.close()
        raise
    return plain


@contextmanager
def _deadline(plain: socket.socket) -> Iterator[None]:
    """Cuts the connection after `ANSWER_SECONDS`.

    A socket's time-out is for each read, so a receiver that sends a byte at a time could hold a
    worker for hours.
    """
    was_cut = threading.Event()
    # TLS takes over the socket object that it wraps, so the timer needs one of its own.
    with plain.dup() as handle:

        def cut() -> None:
            was_cut.set()
            with suppress(OSError):
                handle.shutdown(socket.SHUT_RDWR)

        timer = threading.Timer(ANSWER_SECONDS, cut)
        timer.start()
        try:
            yield
        except (OSError, http.client.HTTPException):
            if not was_cut.is_set():
                raise
        finally:
            timer.cancel()
            timer.join()
    if was_cut.is_set():
        raise TimeoutError


@cache
def tls_context() -> ssl.SSLContext:
    """Trusts certifi's authorities, or those of `SSL_CERT_FILE`."""
    import httpx

    return httpx.create_ssl_context()
