"""Reads a bucket's object as it arrives.

django-storages would send two HEADs first, and then hold the whole object in memory.
"""

import io
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Self

from django.core.files import File

# `get_object`, with the bucket and the key filled in.
Get = Callable[..., Any]
# Turns boto3's errors into the store's.
Guard = Callable[[], AbstractContextManager[None]]


class StreamedFile(File[bytes]):
    def __init__(self, name: str, get: Get, guard: Guard) -> None:
        self._get, self._guard = get, guard
        super().__init__(self._request(), name)

    def open(self, mode: str | None = None, *args: Any, **kwargs: Any) -> Self:
        if self.closed:
            self.file = self._request()
        self.seek(0)
        return self

    def _request(self) -> io.BufferedReader:
        body = _Body(self._get, self._guard)
        self.size = body.size
        return io.BufferedReader(body)


class _Body(io.RawIOBase):
    """An object's content as a stream. It takes one GET, plus a ranged GET after each seek."""

    mode = "rb"
    stream: Any = None

    def __init__(self, get: Get, guard: Guard) -> None:
        self.get, self.guard, self.position = get, guard, 0
        with guard():
            answer = get()
        self.stream, self.etag = answer["Body"], answer.get("ETag")
        self.size: int = answer["ContentLength"]

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        chunk = self._take(len(buffer))
        buffer[: len(chunk)] = chunk
        return len(chunk)

    def readall(self) -> bytes:
        return self._take(None)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        target = (
            offset + {io.SEEK_SET: 0, io.SEEK_CUR: self.position, io.SEEK_END: self.size}[whence]
        )
        if target < 0:
            raise OSError("A file has no position before its start.")
        if target != self.position:
            self._hang_up()
            self.position = target
        return target

    def close(self) -> None:
        self._hang_up()
        super().close()

    def _take(self, most: int | None) -> bytes:
        with self.guard():
            if self.stream is None:
                if self.position >= self.size:
                    return b""
                # If the object has been replaced, this fails and does not mix two versions.
                unchanged = {"IfMatch": self.etag} if self.etag else {}
                self.stream = self.get(Range=f"bytes={self.position}-", **unchanged)["Body"]
            chunk: bytes = self.stream.read(most)
        self.position += len(chunk)
        return chunk

    def _hang_up(self) -> None:
        if self.stream is not None:
            self.stream.close()
            self.stream = None
