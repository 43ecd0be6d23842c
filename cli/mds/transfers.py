"""Uploads to and downloads from signed URLs. The API key or token is never sent to them."""

import hashlib
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import Self, TypeVar

import httpx

from mds import network
from mds.errors import MdsError
from mds.files import replacing
from mds.retrying import TryAgain, check_passing, retrying

T = TypeVar("T")
R = TypeVar("R")
AT_ONCE = 8


class Expired(MdsError):
    """The file store refused a signed URL. A newly signed URL may work."""


class Transfers:
    def __init__(self, ca_file: str = "") -> None:
        self.http = httpx.Client(
            timeout=httpx.Timeout(120, connect=10), transport=network.Transport(ca_file)
        )
        self.pool = ThreadPoolExecutor(AT_ONCE)
        self.stopping = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self.stopping = True
        self.pool.shutdown(cancel_futures=True)
        self.http.close()

    def each(self, work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        return self.pool.map(work, items)

    def upload(self, url: str, path: Path, *more: Path) -> None:
        """Sends a file, or several end to end."""

        def chunks() -> Generator[bytes]:
            for each in (path, *more):
                with each.open("rb") as file:
                    yield from iter(partial(file.read, 2**18), b"")

        def attempt() -> None:
            size = {"Content-Length": str(sum(each.stat().st_size for each in (path, *more)))}
            with closing(chunks()) as content:
                _check(self.http.put(url, content=self._until_stopped(content), headers=size))

        retrying(attempt, target="the file store")

    def download(self, url: str, path: Path, sha256: str) -> None:
        def attempt() -> None:
            digest = hashlib.sha256()
            with self.http.stream("GET", url) as response:
                _check(response)
                with replacing(path) as file:
                    for chunk in self._until_stopped(response.iter_bytes()):
                        digest.update(chunk)
                        file.write(chunk)
                    if digest.hexdigest() != sha256:
                        raise TryAgain("What the store sent does not match the file's SHA-256.")

        retrying(attempt, target="the file store")

    def _until_stopped(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            if self.stopping:
                raise MdsError("Interrupted.")
            yield chunk


def with_fresh_url(
    transfer: Callable[[str], None], url: str, renew: Callable[[], str | None]
) -> None:
    """Runs `transfer`, and tries once more with a URL from `renew` if the first has expired.

    `renew` returns None if the transfer is no longer needed.
    """
    try:
        transfer(url)
    except Expired:
        if fresh := renew():
            transfer(fresh)


def _check(response: httpx.Response) -> None:
    message = f"The file store answered {response.status_code}."
    check_passing(response, message)
    if response.status_code in {400, 403}:
        raise Expired(message)
    if not response.is_success:
        raise MdsError(message)
