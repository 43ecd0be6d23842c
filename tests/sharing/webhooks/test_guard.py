"""Where a webhook may go. The resolver is faked, and only the receiver is dialled."""

import datetime
import ipaddress
import ssl
import time

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from accounts.errors import Invalid
from sharing.webhooks import transport
from sharing.webhooks.destinations import Destination

NOT_PUBLIC = """
    127.0.0.1 127.8.9.1 0.0.0.0 10.1.2.3 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1 192.0.0.100
    198.18.0.1 192.0.2.1 192.88.99.1 224.0.0.1 240.0.0.1 255.255.255.255
    :: ::1 fe80::1 fe80::1%1 fc00::1 fd12::1 fec0::1 ff02::1 ff0e::1 2001:db8::1 3fff::1
    ::ffff:127.0.0.1 ::ffff:10.1.2.3 ::ffff:0:10.1.2.3 ::10.1.2.3 64:ff9b::10.1.2.3 64:ff9b:1::1
    2002:a01:203::1 2001:0:a01:203::1
""".split()


def checked(url):
    return [str(each) for each in Destination.parse(url).checked_addresses()]


@pytest.mark.parametrize("address", NOT_PUBLIC)
def test_an_address_that_is_not_public_is_refused_even_among_public_ones(names, address):
    for answer in ([address], ["11.1.1.1", address]):
        names["ci.example.test"] = answer
        with pytest.raises(Invalid, match="not public"):
            checked("https://ci.example.test/")


@pytest.mark.parametrize(
    "host", ["127.1", "2130706433", "0x7f.1", "0177.0.0.1", "[::ffff:7f00:1]", "①②⑦.0.0.1"]
)
def test_other_spellings_of_loopback_are_refused(names, host):
    with pytest.raises(Invalid, match="not public"):
        checked(f"http://{host}/")


def test_public_and_listed_addresses_pass_in_any_form(names, settings):
    settings.WEBHOOK_NETWORKS = [ipaddress.ip_network(n) for n in ("10.8.0.0/16", "fd12::/16")]
    names["ci.example.test"] = [
        "::ffff:11.1.1.1",
        "2a00::1",
        "64:ff9b::b01:101",
        "::ffff:10.8.0.1",
        "fd12::1",
    ]
    assert checked("https://ci.example.test") == [
        *("11.1.1.1", "2a00::1", "64:ff9b::b01:101", "10.8.0.1", "fd12::1")
    ]
    with pytest.raises(Invalid, match="not public"):
        checked("http://10.9.0.1")


@pytest.mark.parametrize(
    "url",
    [
        *("ci.example.test", "ftp://ci.example.test", "file:///tmp/x", "http://", "http://[::1"),
        *("http://a:b@ci.example.test", "http://ci.example.test:0", "http://ci.example.test:70000"),
        *(
            "http://ci.example.test/\r\nX: y",
            "http://a\\@b",
            "http://a..b",
            "http://[fe80::1%25lo]",
        ),
    ],
)
def test_a_malformed_url_is_refused(url):
    with pytest.raises(Invalid):
        Destination.parse(url)


def test_the_request_goes_to_the_address_that_was_checked(receiver, names):
    answers = iter([["127.0.0.1"], ["10.1.2.3"]])
    names["ci.example.test"] = lambda: next(answers)

    first, second = (transport.post(f"{receiver.url}&by=Jürgen", b"{}", {}) for _ in range(2))

    [request] = receiver.received
    assert (first.status, request.path) == (204, "/hook?token=hush&by=J%C3%BCrgen")
    assert request.headers["Host"] == f"ci.example.test:{receiver.server_port}"
    assert "not public" in second.error
    assert "10.1.2.3" not in second.error


@pytest.mark.parametrize("status", [301, 302, 307, 308])
def test_a_redirect_is_a_failure_and_is_not_followed(receiver, status):
    receiver.answers.append(status)
    assert "not followed" in transport.post(receiver.url, b"{}", {}).error
    assert len(receiver.received) == 1


def test_proxy_variables_are_ignored(receiver, monkeypatch):
    for name in ("http_proxy", "HTTP_PROXY", "ALL_PROXY"):
        monkeypatch.setenv(name, f"http://127.0.0.1:{receiver.server_port}")
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)

    transport.post(receiver.url, b"{}", {})

    # A request through a proxy would name the whole URL.
    assert [request.path for request in receiver.received] == ["/hook?token=hush"]


def test_a_receiver_that_answers_a_byte_at_a_time_is_cut_off(receiver, monkeypatch):
    def drip(handler):
        handler.wfile.write(b"HTTP/1.1 200 OK\r\nX: ")
        with pytest.raises(OSError):  # noqa: PT011, PT012
            while True:
                handler.wfile.write(b"x")
                time.sleep(0.02)

    monkeypatch.setattr(transport, "ANSWER_SECONDS", 0.3)
    receiver.answers.append(drip)
    assert transport.post(receiver.url, b"{}", {}).timed_out


def test_a_certificate_must_be_trusted_and_for_the_urls_host(
    receiver, names, tmp_path, monkeypatch
):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name = x509.Name.from_rfc4514_string("CN=ci.example.test")
    day = datetime.timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName("ci.example.test")]), False)
        .sign(key, hashes.SHA256())
    )
    pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    private = key.private_bytes(pem, form, serialization.NoEncryption())
    (both := tmp_path / "both.pem").write_bytes(certificate.public_bytes(pem) + private)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(both)
    accept = receiver.socket.accept
    receiver.get_request = lambda: (context.wrap_socket(accept()[0], server_side=True), ("", 0))
    url, names["other.example.test"] = receiver.url.replace("http:", "https:"), ["127.0.0.1"]

    def post(url):
        outcome = transport.post(url, b"{}", {})
        transport.tls_context.cache_clear()
        return outcome

    assert "self-signed" in post(url).error
    monkeypatch.setenv("SSL_CERT_FILE", str(both))
    assert "mismatch" in post(url.replace("//ci.", "//other.")).error
    assert (post(url).status, len(receiver.received)) == (204, 1)
