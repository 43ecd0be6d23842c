"""A folder that behaves like a bucket. `datasets.views.files` serves its URLs."""

import os
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote, urlencode

from django.conf import settings
from django.core.files import File
from django.core.files.storage import FileSystemStorage
from django.utils.crypto import constant_time_compare, salted_hmac
from django.utils.encoding import force_bytes

from accounts.errors import Denied, Invalid, Unavailable
from datasets.storage.base import CHUNK, MissingFile, Store, Stored

# How long a URL from `LocalStore.url` works. This matches django-storages' default.
URL_SECONDS = 3600


class LocalStore(Store, FileSystemStorage):
    """Stores files in a folder. Names starting with a dot are unfinished writes, never keys."""

    signer = ""

    def __init__(self, root: Path | None = None, *, location: Path | str = "") -> None:
        """`root` is another name for `FileSystemStorage`'s `location`."""
        if not (folder := root or location):
            raise TypeError("LocalStore needs a location.")
        super().__init__(location=folder, allow_overwrite=True)
        self.root = Path(self.location)
        self.root.mkdir(mode=0o700, parents=True, exist_ok=True)

    @contextmanager
    def translated_errors(self, key: str = "") -> Iterator[None]:
        try:
            yield
        except FileNotFoundError as error:
            raise MissingFile(key) from error
        except OSError as error:
            cause = error.strerror or error
            raise Unavailable(f"The folder of files can't be used: {cause}.") from error

    def path(self, name: str = "", *, key: str = "") -> Path:  # type: ignore[override]
        key = str(name or key)
        parts = key.removesuffix("/").split("/") if key else []
        if any(not part or part.startswith(".") for part in parts):
            raise ValueError(f"Not a key: {key!r}")
        return self.root / key

    def listdir(self, path: str) -> tuple[list[str], list[str]]:
        folders, files = super().listdir("" if path in {".", "/"} else path)
        return folders, [name for name in files if not name.startswith(".")]

    def url(self, name: str | None, *, expire: int = URL_SECONDS) -> str:
        return self.download_url(str(name), seconds=expire)

    def _save(self, name: str, content: File[Any]) -> str:
        self._replace(name, map(force_bytes, content.chunks(CHUNK)))
        return name

    def write(self, key: str, content: IO[bytes], *, size: int | None = None) -> None:
        self._replace(key, iter(lambda: content.read(CHUNK), b""), size)

    def _replace(self, key: str, chunks: Iterable[bytes], size: int | None = None) -> None:
        """Writes a file atomically. `FileSystemStorage` could leave half a file after a crash."""
        path = self.path(key)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".", delete=False) as draft:
                try:
                    draft.writelines(chunks)
                    if size is not None and draft.tell() != size:
                        raise Invalid(f"Only {draft.tell()} of {size} bytes arrived.")
                    draft.flush()
                    os.fsync(draft.fileno())
                    Path(draft.name).replace(path)
                finally:
                    Path(draft.name).unlink(missing_ok=True)
        except OSError as error:
            raise Unavailable(
                f"The file could not be stored: {error.strerror or error}."
            ) from error

    def list(self, prefix: str = "") -> Iterator[Stored]:
        for path in (self.root / prefix).rglob("[!.]*"):
            try:
                facts = path.stat()
            except FileNotFoundError:
                continue
            if not path.is_dir():
                modified_at = datetime.fromtimestamp(facts.st_mtime, UTC)
                yield Stored(path.relative_to(self.root).as_posix(), facts.st_size, modified_at)

    def download_url(self, key: str, *, seconds: int, file_name: str = "") -> str:
        return _signed_url("GET", key, seconds, {"name": file_name} if file_name else {})

    def upload_url(self, key: str, *, seconds: int, size: int) -> str:
        return _signed_url("PUT", key, seconds, {"size": str(size)})


def check_signature(method: str, key: str, query: Mapping[str, str]) -> None:
    terms = {name: value for name, value in query.items() if name != "signature"}
    if not constant_time_compare(query.get("signature", ""), _signature(method, key, terms)):
        raise Denied("The URL's signature does not match. Use the whole URL, as it was given.")
    if int(terms["expires"]) < time.time():
        raise Denied("The URL has expired. Reload the page, or ask for a new URL.")


def _signed_url(method: str, key: str, seconds: int, terms: dict[str, str]) -> str:
    terms["expires"] = str(int(time.time()) + seconds)
    # The signature goes in the query, which is never logged.
    return f"{settings.SITE_PATH}/files/{quote(key)}?" + urlencode(
        {**terms, "signature": _signature(method, key, terms)}
    )


def _signature(method: str, key: str, terms: Mapping[str, str]) -> str:
    message = f"{method} {quote(key)} {urlencode(sorted(terms.items()))}"
    return salted_hmac("partkeep.file-url", message, algorithm="sha256").hexdigest()
