from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from datetime import datetime
from typing import IO, Any, NamedTuple

from django.core.files.storage import Storage
from django.utils.http import content_disposition_header

CHUNK = 2**20


class MissingFile(FileNotFoundError):
    pass


class Stored(NamedTuple):
    key: str
    size: int
    modified_at: datetime


class Kept(NamedTuple):
    """A stored file that a row refers to. A model lists such files in `stored_files()`."""

    key: str
    # Empty for a mesh or a picture, whose hash is not recorded.
    sha256: str = ""


class Store(Storage, ABC):
    """The methods that Partkeep adds to a Django storage. List it first among a class's bases.

    Django's own methods are wrapped to raise `MissingFile`, or `accounts.errors.Unavailable` when
    the store can't be used. Where a method takes `key`, that is an alias for `name`. A returned URL
    may be relative to the site.
    """

    # The id of the access key that signs URLs. The audit log records it, so that
    # `rotate_storage_key` can tell when the last URL signed with an old key expires.
    signer: str

    def open(self, name: str = "", mode: str = "rb", *, key: str = "") -> IO[bytes]:  # type: ignore[override]
        with self.translated_errors(name or key):
            return super().open(name or key, mode)

    def save(self, name: str | None, content: IO[Any], max_length: int | None = None) -> str:
        with self.translated_errors():
            return super().save(name, content, max_length)

    def exists(self, name: str) -> bool:
        with self.translated_errors():
            return super().exists(name)

    def size(self, name: str = "", *, key: str = "") -> int | None:  # type: ignore[override]
        """The file's size in bytes, or None if there is no such file."""
        with suppress(MissingFile), self.translated_errors(name or key):
            return super().size(name or key)
        return None

    def delete(self, name: str = "", *, key: str = "") -> None:
        with self.translated_errors():
            super().delete(name or key)

    def listdir(self, path: str) -> tuple[list[str], list[str]]:
        """A folder that does not exist is empty, as in a bucket."""
        with suppress(MissingFile), self.translated_errors(path):
            return super().listdir(path)
        return [], []

    def delete_all(self, keys: Sequence[str]) -> None:
        for key in keys:
            self.delete(key)

    @abstractmethod
    def write(self, key: str, content: IO[bytes]) -> None:
        """Writes a file atomically under exactly this key, replacing any existing file."""

    @abstractmethod
    def list(self, prefix: str = "") -> Iterator[Stored]:
        """Every file below the prefix, at any depth."""

    @abstractmethod
    def download_url(self, key: str, *, seconds: int, file_name: str = "") -> str:
        """A signed URL for a GET. With `file_name`, a browser saves the file under that name."""

    @abstractmethod
    def upload_url(self, key: str, *, seconds: int, size: int) -> str:
        """A signed URL that accepts a PUT of exactly `size` bytes."""

    @abstractmethod
    def translated_errors(self, key: str = "") -> AbstractContextManager[None]:
        """Raises back-end errors as `Unavailable`, or as `MissingFile` for a missing `key`."""


def content_type(key: str) -> str:
    pictures = {"png": "image/png", "jpg": "image/jpeg", "webp": "image/webp"}
    return pictures.get(key.rpartition(".")[2], "application/octet-stream")


def disposition(file_name: str) -> str:
    return content_disposition_header(as_attachment=True, filename=file_name) or "attachment"
