"""Real nginx with TLS on loopback, configured as `docs/deploying.md` says."""

import re
import socket
import subprocess
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support import programs
from tests.support.installation import wait_until
from tests.support.shared import ROOT

BUFFERS = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]


def write_certificate(folder):
    """For localhost, and signed by itself."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name, day = x509.Name.from_rfc4514_string("CN=localhost"), timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (folder / "fullchain.pem").write_bytes(certificate.public_bytes(pem))
    (folder / "privkey.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    )
    return folder / "fullchain.pem"


@contextmanager
def proxying(folder, port, upstream_port, path):
    """Yields the certificate's path."""
    program, certificate = programs.require("nginx"), write_certificate(folder)
    [server] = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs/deploying.md").read_text(), re.S)
    for printed, here in {
        "listen 443": f"listen 127.0.0.1:{port}",
        "parts.example.com": "localhost",
        "/etc/ssl/partkeep": str(folder),
        "location / ": f"location {path}/ ",
        "127.0.0.1:8000": f"127.0.0.1:{upstream_port}",
    }.items():
        assert printed in server
        server = server.replace(printed, here)
    buffers = "".join(f"{name}_temp_path {folder}/{name};\n" for name in BUFFERS)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; error_log stderr;\n"
        f"events {{}}\nhttp {{\n{buffers}{server}}}\n"
    )
    nginx = subprocess.Popen([program, "-e", "stderr", "-c", folder / "nginx.conf"])

    def listens():
        assert nginx.poll() is None, "nginx refused its configuration."
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    try:
        wait_until(listens, "nginx")
        yield certificate
    finally:
        nginx.kill()
        nginx.wait()
