"""Proxies and private certificate authorities, each started on loopback by its test."""

import select
import socket
import socketserver
import ssl
import subprocess
import threading
from contextlib import contextmanager, suppress

import httpx
import pytest

from mds import network, retrying
from mds.client import Client
from mds.config import Config
from mds.errors import MdsError
from tests.support.installation import free_port


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for kind in ("http", "https", "all", "no"):
        monkeypatch.delenv(f"{kind}_proxy", raising=False)
        monkeypatch.delenv(f"{kind.upper()}_PROXY", raising=False)
    monkeypatch.setattr(retrying, "FIRST_PAUSE", 0)


@contextmanager
def listening(handle):
    """Calls `handle` with each connection to the port that it yields."""

    def serve(connection, *_):
        with suppress(OSError):
            handle(connection)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), serve) as listener:
        listener.daemon_threads = True
        threading.Thread(target=listener.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield listener.server_address[1]
        finally:
            listener.shutdown()


def relay(near, port):
    with socket.create_connection(("127.0.0.1", port)) as far:
        while True:
            for side in select.select([near, far], [], [])[0]:
                if not (data := side.recv(2**16)):
                    return
                (far if side is near else near).sendall(data)


def socks_to(port, seen):
    """A SOCKS5 proxy that leads only to `port`. It adds what each client sent to `seen`."""

    def handle(client):
        wants_password = 2 in client.recv(64)[2:]
        client.sendall(b"\5\2" if wants_password else b"\5\0")
        if wants_password:
            seen.append(client.recv(512))
            client.sendall(b"\1\0")
        seen.append(client.recv(512))
        client.sendall(b"\5\0\0\1" + bytes(6))
        relay(client, port)

    return handle


def health(url, **config):
    client = Client(Config(url, **config))
    with client.http:
        return retrying.retrying(lambda: client.http.get(f"{url}/healthz"), target=url).status_code


def test_a_push_and_a_pull_go_through_a_socks_proxy(mds, server, folder):
    with listening(socks_to(server.port, seen := [])) as port:
        mds.environment = {k: v for k, v in mds.environment.items() if "proxy" not in k.lower()}
        mds.environment["ALL_PROXY"] = f"socks5h://127.0.0.1:{port}"
        assert "3 created" in mds("push", "parts").stdout
        seen.clear()
        assert "3 downloaded" in mds("pull", "-o", "out").stdout
    # One connection is the API's, and the others are the files'.
    assert len(seen) > 1


@pytest.mark.parametrize("start", ["socks5://", "SOCKS://", "socks5h://me:p%40ss@"])
def test_each_way_to_write_a_socks_proxy_works(server, monkeypatch, start):
    with listening(socks_to(server.port, seen := [])) as port:
        monkeypatch.setenv("all_proxy", f" {start}127.0.0.1:{port}/")
        assert health(f"http://localhost:{server.port}") == 200
    assert b"localhost" in seen[-1]
    assert (b"p@ss" in seen[0]) == ("me:" in start)


@pytest.mark.parametrize(
    "proxy",
    [
        "socks4://me:secret@127.0.0.1:{}",
        "me:secret@127.0.0.1:x",
        "http://",
        "127.0.0.1:99999",
        "socks5://me:secret@127.0.0.1:{}",
        "http://me:secret@127.0.0.1:{}",
        "http://[::1",
    ],
)
def test_an_unusable_proxy_is_named_only_if_it_is_needed(server, monkeypatch, proxy):
    monkeypatch.setenv("ALL_PROXY", proxy.format(free_port()))
    with pytest.raises(MdsError, match="in ALL_PROXY") as raised:
        health(server.url)
    assert "secret" not in str(raised.value)
    monkeypatch.setenv("NO_PROXY", "[::1],fe80::/10, <local>,*.x:y,127.0.0.0/8")
    assert health(server.url) == 200


@pytest.mark.parametrize("answer", [b"HTTP/1.1 400 Bad Request\r\n\r\n", b""])
def test_a_proxy_that_does_not_speak_socks_is_given_up(server, monkeypatch, answer):
    monkeypatch.setattr(network, "GREETING_SECONDS", 0.1)
    with listening(lambda c: (c.recv(64), c.sendall(answer), c.recv(64))) as port:
        monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{port}")
        with pytest.raises(MdsError, match="Can't speak to the proxy socks5://127"):
            health(server.url)


@pytest.mark.parametrize(
    ("entry", "exempt"),
    [
        *((each, True) for each in ["*", "B.test", ".b.test", "*.b.test", "https://a.b.test:443"]),
        *((each, False) for each in ["", ".", "a.b.test:80", "est", "10.0.0.0/8"]),
    ],
)
def test_no_proxy_covers_a_domain_and_those_under_it(entry, exempt):
    assert network._exempts(entry, httpx.URL("https://a.b.test")) == exempt


def test_a_private_authority_is_trusted_once_it_is_named(mds, server, tmp_path, monkeypatch):
    key, pem = tmp_path / "key.pem", tmp_path / "ca.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=own"
    more = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", pem]
    subprocess.run([*request.split(), *more], check=True, capture_output=True)
    (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(pem, key)
    (der := tmp_path / "ca.cer").write_bytes(ssl.PEM_cert_to_DER_cert(pem.read_text()))
    (wide := tmp_path / "wide.pem").write_text(pem.read_text(), "utf-16", newline="\r\n")

    with listening(lambda c: relay(tls.wrap_socket(c, server_side=True), server.port)) as port:
        url = f"https://127.0.0.1:{port}"
        causes = {"": "set MDS_CA_FILE", key: "holds no certificate", tmp_path / "x": "No such"}
        for name, cause in causes.items():
            with pytest.raises(MdsError, match=cause):
                health(url, ca_file=str(name))
        assert [health(url, ca_file=str(each)) for each in (der, wide)] == [200, 200]
        mds.environment["MDS_URL"] = url
        mds("init", "--ca-file", "ca.pem")
        assert "ml_engineer" in mds("whoami").stdout
        monkeypatch.setenv("SSL_CERT_FILE", str(pem))
        assert health(url) == 200
