"""A folder that behaves like a bucket. `datasets.views.files` serves its URLs."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import IO
from urllib.parse import quote, urlencode

from django.utils.crypto import constant_time_compare, salted_hmac

from accounts.errors import Denied, Invalid, Unavailable
from datasets.storage.base import CHUNK, MissingFile, Stored


class LocalStore:
    signer = ""

    def __init__(self, root: Path) -> None:
        self.root = root
        root.mkdir(mode=0o700, parents=True, exist_ok=True)

    def path(self, key: str) -> Path:
        if any(not part or part.startswith(".") for part in key.split("/")):
            raise ValueError(f"Not a key: {key!r}")
        return self.root / key

    @contextmanager
    def open(self, key: str) -> Iterator[IO[bytes]]:
        try:
            file = self.path(key).open("rb")
        except FileNotFoundError as error:
            raise MissingFile(key) from error
        with file:
            yield file

    def write(self, key: str, content: IO[bytes], *, size: int | None = None) -> None:
        path = self.path(key)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".", delete=False) as draft:
                try:
                    shutil.copyfileobj(content, draft, CHUNK)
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

    def size(self, key: str) -> int | None:
        try:
            return self.path(key).stat().st_size
        except FileNotFoundError:
            return None

    def delete(self, key: str) -> None:
        self.path(key).unlink(missing_ok=True)

    def delete_all(self, keys: Sequence[str]) -> None:
        for key in keys:
            self.delete(key)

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
        raise Denied("The URL's signature does not match.")
    if int(terms["expires"]) < time.time():
        raise Denied("The URL has expired.")


def _signed_url(method: str, key: str, seconds: int, terms: dict[str, str]) -> str:
    terms["expires"] = str(int(time.time()) + seconds)
    # The signature goes in the query, which is never logged.
    return f"/files/{quote(key)}?" + urlencode(
        {**terms, "signature": _signature(method, key, terms)}
    )


def _signature(method: str, key: str, terms: Mapping[str, str]) -> str:
    message = f"{method} {quote(key)} {urlencode(sorted(terms.items()))}"
    return salted_hmac("partkeep.file-url", message, algorithm="sha256").hexdigest()
