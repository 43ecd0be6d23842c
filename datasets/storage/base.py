from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from typing import IO, NamedTuple, Protocol

from django.utils.http import content_disposition_header

CHUNK = 2**20


class MissingFile(Exception):
    pass


class Stored(NamedTuple):
    key: str
    size: int
    modified_at: datetime


class Kept(NamedTuple):
    """A file that a row depends on. A model lists its own in `stored_files`."""

    key: str
    # Empty for a mesh or a picture, whose hash is not recorded.
    sha256: str = ""


class Store(Protocol):
    """Any method raises `accounts.errors.Unavailable` when the store can't be used.

    A URL may be relative to the site.
    """

    # Which key signs its URLs. The audit log notes it, so that a rotation knows when to end.
    signer: str

    def open(self, key: str) -> AbstractContextManager[IO[bytes]]:
        """Raises `MissingFile`."""

    def write(self, key: str, content: IO[bytes]) -> None:
        """All or nothing. Replaces what was there."""

    def size(self, key: str) -> int | None:
        """None if there is no such file."""

    def delete(self, key: str) -> None: ...

    def delete_all(self, keys: Sequence[str]) -> None: ...

    def list(self, prefix: str = "") -> Iterator[Stored]: ...

    def download_url(self, key: str, *, seconds: int, file_name: str = "") -> str: ...

    def upload_url(self, key: str, *, seconds: int, size: int) -> str:
        """Takes a PUT of exactly `size` bytes."""


def content_type(key: str) -> str:
    pictures = {"png": "image/png", "jpg": "image/jpeg", "webp": "image/webp"}
    return pictures.get(key.rpartition(".")[2], "application/octet-stream")


def disposition(file_name: str) -> str:
    return content_disposition_header(as_attachment=True, filename=file_name) or "attachment"
