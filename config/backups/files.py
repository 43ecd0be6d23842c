"""Lists, checks and copies the stored files that database rows refer to."""

import gzip
import hashlib
import io
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import IO, Any, TypeVar
from uuid import UUID

from django.apps import apps
from PIL import Image

from datasets.models.blobs import BULKY
from datasets.storage import MissingFile, store
from datasets.storage.base import CHUNK, Kept

T = TypeVar("T")
R = TypeVar("R")
BATCH, AT_ONCE = 1000, 8
MISSING, ALTERED = "missing", "altered"


def inventory(alias: str) -> Iterator[Kept]:
    for model in apps.get_models():
        if not hasattr(model, "stored_files"):
            continue
        bulky = [field.name for field in model._meta.fields if field.name in BULKY]
        rows: Any = model._default_manager.using(alias).select_related("workspace").defer(*bulky)
        last = UUID(int=0)
        while batch := list(rows.filter(pk__gt=last).order_by("pk")[:BATCH]):
            yield from (file for row in batch for file in row.stored_files())
            last = batch[-1].pk


def in_parallel(work: Callable[[T], R], items: Iterable[T]) -> Iterator[tuple[T, R]]:
    """Yields `(item, work(item))` in order, using a thread pool and one batch at a time."""
    items = iter(items)
    with ThreadPoolExecutor(AT_ONCE) as pool:
        while batch := list(islice(items, BATCH)):
            yield from zip(batch, pool.map(work, batch), strict=True)


def copy(source: IO[bytes], target: IO[bytes] | None = None) -> str:
    """Reads `source`, copying it to `target` if there is one, and returns its SHA-256."""
    digest = hashlib.sha256()
    while chunk := source.read(CHUNK):
        digest.update(chunk)
        if target:
            target.write(chunk)
    return digest.hexdigest()


def fault_in(file: Kept) -> str:
    """Checks a stored file. Returns `MISSING`, `ALTERED`, or an empty string if it is intact.

    A mesh or picture has no recorded hash, so the check is whether it decodes.
    """
    try:
        with store().open(file.key) as stored:
            is_sound = copy(stored) == file.sha256 if file.sha256 else _decodes(file, stored.read())
    except MissingFile:
        return MISSING
    return "" if is_sound else ALTERED


def still_wanted(faults: dict[str, str], alias: str) -> list[str]:
    """A message for each faulty file, leaving out files whose row has since been deleted."""
    wanted = {file.key for file in inventory(alias) if file.key in faults} if faults else set()
    return [f"The file {key} is {fault}." for key, fault in faults.items() if key in wanted]


def _decodes(file: Kept, content: bytes) -> bool:
    try:
        if file.key.endswith(".mesh"):
            return gzip.decompress(content).startswith(b"PKM")
        Image.open(io.BytesIO(content)).verify()
        return bool(Image.open(io.BytesIO(content)).load())
    except (OSError, EOFError, SyntaxError, ValueError, zlib.error):
        return False
