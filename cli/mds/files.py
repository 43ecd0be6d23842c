"""Hashes files, and writes them atomically."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

PARTIAL_SUFFIX = ".mds-partial"


def as_reached(path: Path) -> Path:
    """The absolute path, with its links left in it."""
    return Path(os.path.normpath(path.absolute()))


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def sha256_with_other_line_ends(path: Path) -> set[str]:
    """The hashes that a text file would have with LF line ends, and with CRLF."""
    as_lf, as_crlf = hashlib.sha256(), hashlib.sha256()
    with path.open("rb") as file:
        while chunk := file.read(2**20):
            if chunk.endswith(b"\r"):
                chunk += file.read(1)
            if b"\0" in chunk:
                return set()
            as_lf.update(chunk := chunk.replace(b"\r\n", b"\n"))
            as_crlf.update(chunk.replace(b"\n", b"\r\n"))
    return {as_lf.hexdigest(), as_crlf.hexdigest()}


@contextmanager
def replacing(path: Path, *, mode: int = 0o666) -> Iterator[IO[bytes]]:
    """Writes to a temporary file, which replaces `path` only if the block succeeds."""
    partial = path.with_name(f".{os.urandom(8).hex()}{PARTIAL_SUFFIX}")
    try:
        with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
