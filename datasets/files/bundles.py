"""Small files uploaded as one, because a request costs more than their bytes do."""

import hashlib
import io
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import IO, ClassVar, Self

from django.conf import settings

from accounts.errors import Invalid, Unavailable
from datasets.storage import MissingFile, store
from datasets.storage.base import CHUNK

Opener = Callable[[], IO[bytes]]

_LARGEST_FILE = 512 * 2**10
_LARGEST_BUNDLE = 16 * 2**20


@dataclass(frozen=True)
class Bundle:
    """Files laid end to end, with nothing between them."""

    PREFIX: ClassVar[str] = "bundle-"

    # Each file's size by its hash, in order.
    sizes: Mapping[str, int]

    @classmethod
    def of_small_files(cls, sizes: Mapping[str, int]) -> Self:
        """As many of these files as are small and fit."""
        # A proxy in front of a local store may refuse more than the largest file.
        room, chosen = min(_LARGEST_BUNDLE, settings.MAX_FILE_BYTES), {}
        for sha256, size in sizes.items():
            if size <= min(_LARGEST_FILE, room):
                chosen[sha256], room = size, room - size
        return cls(chosen)

    @classmethod
    def named_by(cls, hashes: Sequence[str], sizes: Mapping[str, int]) -> Self:
        """The bundle that a client says it has uploaded. `sizes` are those of the push's files."""
        bundle = cls.of_small_files({each: sizes[each] for each in hashes if each in sizes})
        if list(bundle.sizes) != list(hashes):
            raise Invalid(
                "`bundle` must be the list that the first step answered, and each of its files "
                "must be in `files`."
            )
        return bundle

    @property
    def size(self) -> int:
        return sum(self.sizes.values())

    @property
    def name(self) -> str:
        """The end of its staging key."""
        return self.PREFIX + hashlib.sha256(repr(list(self.sizes.items())).encode()).hexdigest()

    @contextmanager
    def unpacked(self, key: str) -> Iterator[dict[str, Opener]]:
        """Downloads it, and gives a function that opens each file, or none if it is missing."""
        try:
            copy = _download(key, self.size)
        except MissingFile:
            yield {}
            return

        def open_file(size: int, end: int) -> IO[bytes]:
            return io.BytesIO(os.pread(copy.fileno(), size, end - size))

        with copy:
            ends = zip(self.sizes.items(), accumulate(self.sizes.values()), strict=True)
            yield {sha256: partial(open_file, size, end) for (sha256, size), end in ends}


def _download(key: str, most_bytes: int) -> IO[bytes]:
    with store().open(key) as staged:
        copy = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            while chunk := staged.read(min(CHUNK, most_bytes - copy.tell())):
                copy.write(chunk)
            copy.flush()
        except OSError as error:
            with suppress(OSError):
                copy.close()
            raise Unavailable(f"The upload could not be read: {error.strerror}.") from error
    return copy
