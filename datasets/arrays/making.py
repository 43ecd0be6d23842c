"""Makes arrays in a worker. No user is acting, so it runs under service access."""

import hashlib
import io
from collections.abc import Sequence
from contextlib import suppress

from django.utils import timezone

from accounts.rls import service_access
from datasets.files import staging
from datasets.geometry import Unreadable, reader
from datasets.geometry.mesh import Mesh, as_npz
from datasets.models import ArrayFile, Blob
from datasets.models.blobs import array_key
from datasets.storage import MissingFile, store

_WAITING = {"ended_at": None, "error": ""}


def make_all(ids: Sequence[str]) -> None:
    """It is safe to repeat. A file that can't be converted fails only its own row."""
    with service_access():
        waiting = ArrayFile.objects.filter(pk__in=ids, **_WAITING).select_related("blob")
        rows = list(waiting.defer("blob__faces", "blob__structure"))
    for row in rows:
        try:
            _save(row, _graph(row.blob) if row.kind == "graph" else _mesh(row.blob))
        except Unreadable as error:
            _save(row, None, str(error))
        except MissingFile:
            give_up([str(row.pk)], "The file is missing from the store.")


def give_up(ids: Sequence[str], reason: str) -> None:
    """Fails those that are still waiting, until someone asks for them again."""
    with service_access():
        ArrayFile.objects.filter(pk__in=ids, **_WAITING).update(error=reason)


def _graph(blob: Blob) -> bytes:
    with store().open(blob.key) as step, reader.borrow() as kernel:
        return kernel.read_graph(step)


def _mesh(blob: Blob) -> bytes:
    """The viewer's own triangles, unless the file is yet to be read."""
    with suppress(MissingFile), store().open(blob.mesh_key) as stored:
        return as_npz(Mesh.decode(stored.read()).arrays())
    with store().open(blob.key) as step, reader.borrow() as kernel:
        return as_npz(Mesh.decode(kernel.read(step).mesh).arrays())


def _save(row: ArrayFile, content: bytes | None, error: str = "") -> None:
    """Does nothing if the file was erased meanwhile, or another worker was quicker."""
    with service_access():
        staging.lock_files(row.workspace_id)
        sha256 = hashlib.sha256(content).hexdigest() if content else ""
        unfinished = ArrayFile.objects.filter(pk=row.pk, ended_at=None)
        if unfinished.update(ended_at=timezone.now(), sha256=sha256, error=error) and content:
            store().write(array_key(row.blob.key, row.kind), io.BytesIO(content))
