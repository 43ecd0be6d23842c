"""What `serve` checks before it starts anything. Each failure is one line that says what to do."""

import ctypes
import errno
import socket
import sys

from django.conf import settings
from django.core.management import CommandError

# OpenCASCADE links to these libraries even without a display. The values are apt packages.
LIBRARIES = {"libGL.so.1": "libgl1", "libX11.so.6": "libx11-6", "libexpat.so.1": "libexpat1"}


def require_libraries() -> None:
    if sys.platform != "linux":
        return
    missing = [package for library, package in LIBRARIES.items() if not _loads(library)]
    if missing:
        raise CommandError(
            f"A system library is missing. Run: sudo apt-get install {' '.join(missing)}"
        )


def require_viewer() -> None:
    if not (settings.ASSET_DIR / "static/vendor/three.js").exists():
        raise CommandError("The 3D viewer has not been built. Run: make install")


def take_port(host: str, port: int) -> socket.socket:
    """Binds the port without listening, so that clients are refused until the server is up."""
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except (OSError, OverflowError) as error:
        listener.close()
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            advice = f"pass --port {port + 1} (with make: make run PORT={port + 1})"
            raise CommandError(
                f"Port {port} is in use. Stop what is using it, or {advice}."
            ) from error
        raise CommandError(f"Can't listen on {host}:{port}: {error}.") from error
    return listener


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True
