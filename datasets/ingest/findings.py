"""Runs stored STEP files through the geometry kernel, and stores their meshes and thumbnails."""

import io
import shutil
import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import IO, Any

from django.utils import timezone

from datasets.geometry import Unreadable, reader
from datasets.models import Blob
from datasets.storage import MissingFile, store
from datasets.storage.base import CHUNK

FETCHED_AHEAD = 2
# Values for a `Blob`'s fields.
Findings = dict[str, Any]


def read_geometry(blobs: Sequence[Blob], pool: Executor) -> Iterator[Future[Findings]]:
    """Reads each blob's geometry, and yields a future of its findings, in order.

    Downloads and uploads run in `pool`, so the kernel doesn't wait for the store. An unreadable
    file gives findings with an `error`. A future raises only for a failure that is not the file's
    fault.
    """
    fetches = deque(pool.submit(_fetch, blob) for blob in blobs[:FETCHED_AHEAD])
    for position, blob in enumerate(blobs):
        for later in blobs[position + FETCHED_AHEAD :][:1]:
            fetches.append(pool.submit(_fetch, later))
        found: Future[Findings] = Future()
        try:
            with fetches.popleft().result() as step, reader.borrow() as kernel:
                found = pool.submit(_store, blob, kernel.read(step))
        except Unreadable as error:
            found.set_result({"read_at": timezone.now(), "error": str(error)})
        except Exception as error:
            found.set_exception(error)
        yield found


def _fetch(blob: Blob) -> IO[bytes]:
    copy = tempfile.SpooledTemporaryFile(CHUNK)  # noqa: SIM115
    try:
        with store().open(blob.key) as step:
            shutil.copyfileobj(step, copy, CHUNK)
    except Exception as error:
        copy.close()
        if isinstance(error, MissingFile):
            raise Unreadable("The file is missing from the store.") from error
        raise
    copy.seek(0)
    return copy


def _store(blob: Blob, geometry: reader.Geometry) -> Findings:
    store().write(blob.mesh_key, io.BytesIO(geometry.mesh))
    store().write(blob.thumbnail_key, io.BytesIO(geometry.thumbnail))
    return {**geometry.facts, "read_at": timezone.now(), "error": ""}
