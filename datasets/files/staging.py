"""Uploads land on a staging key, and become files only once the server has hashed them."""

import hashlib
import tempfile
from collections.abc import Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from uuid import UUID

from django.conf import settings
from django.db import transaction

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.models import Workspace
from accounts.plumbing import locks
from datasets.files.bundles import Bundle, Opener
from datasets.geometry import kinds
from datasets.models import Blob
from datasets.models.blobs import BULKY, key_prefix
from datasets.storage import MissingFile, store
from datasets.storage.base import CHUNK

PREFIX = "staging/"
UPLOAD_SECONDS = 3600
TRANSFERS_AT_ONCE = 8
# A role that is limited to some projects can't read a file's row until one of their parts has it.
_UPLOADED = """
    SELECT (jsonb_populate_record(NULL::datasets_blob, found)).*
    FROM uploaded_files(%s, %s::text[]) AS found
"""


def staging_key(actor: Actor, workspace_id: UUID, sha256: str) -> str:
    """The storage key for an upload. It is per user, so nobody can swap or claim another's."""
    return f"{PREFIX}{actor.tenant.pk}/{workspace_id}/{actor.user_id}/{sha256}"


def upload_url(actor: Actor, workspace_id: UUID, sha256: str, size: int) -> str:
    key = staging_key(actor, workspace_id, sha256)
    return store().upload_url(key, seconds=UPLOAD_SECONDS, size=size)


def stored(actor: Actor, workspace_id: UUID, hashes: Iterable[str]) -> dict[str, Blob]:
    blobs = visible(actor, Blob).filter(workspace_id=workspace_id, sha256__in=hashes)
    return {blob.sha256: blob for blob in blobs.defer(*BULKY)}


def uploads_that_may_hold(workspace: Workspace, hashes: Collection[str]) -> list[str]:
    """The keys of anyone's unfinished uploads of these files, and of every bundle."""
    uploads = store().list(PREFIX + key_prefix(workspace.tenant_id, workspace.pk))
    names = {each.key: each.key.rpartition("/")[2] for each in uploads}
    return [key for key, name in names.items() if name in hashes or name.startswith(Bundle.PREFIX)]


def lock_files(workspace_id: UUID, *, exclusive: bool = False) -> None:
    """Locks a workspace's files until the transaction ends.

    Pushes and new snapshots share the lock. The sweep takes it exclusively, so it can't delete a
    file that they are about to refer to.
    """
    locks.hold(f"files {workspace_id}", shared=not exclusive)


def accept(
    actor: Actor, workspace_id: UUID, hashes: Collection[str], bundle: Bundle | None = None
) -> tuple[dict[str, Blob], dict[str, str]]:
    """Verifies the staged uploads with these hashes, and stores them as `Blob`s.

    Returns two dictionaries by hash: the blobs, including any stored earlier, and an error message
    for each upload that was refused.
    """
    lock_files(workspace_id)
    arriving = [
        Blob(tenant=actor.tenant, workspace_id=workspace_id, sha256=sha256)
        for sha256 in sorted(set(hashes) - stored(actor, workspace_id, hashes).keys())
    ]
    keys = {blob.sha256: staging_key(actor, workspace_id, blob.sha256) for blob in arriving}
    with ExitStack() as stack:
        bundled: dict[str, Opener] = {}
        if bundle:
            keys[bundle.name] = staging_key(actor, workspace_id, bundle.name)
            bundled = stack.enter_context(bundle.unpacked(keys[bundle.name]))
        uploads = [bundled.get(b.sha256) or partial(store().open, keys[b.sha256]) for b in arriving]
        with ThreadPoolExecutor(TRANSFERS_AT_ONCE) as pool:
            outcomes = list(pool.map(_verify_and_store, arriving, uploads))
    problems = {b.sha256: why for b, why in zip(arriving, outcomes, strict=True) if why}
    Blob.objects.bulk_create(
        [blob for blob in arriving if blob.sha256 not in problems], ignore_conflicts=True
    )
    used = [key for name, key in keys.items() if name not in bundled]
    # A lambda, because Django logs a failed callback's `__qualname__`, which a `partial` lacks.
    transaction.on_commit(lambda: store().delete_all(used), robust=True)
    blobs = stored(actor, workspace_id, hashes)
    if unseen := [b.sha256 for b in arriving if b.sha256 not in {*problems, *blobs}]:
        blobs |= {blob.sha256: blob for blob in Blob.objects.raw(_UPLOADED, [workspace_id, unseen])}
    return blobs, problems


def _verify_and_store(blob: Blob, open_upload: Opener) -> str:
    """Checks an upload's size and hash, and stores it. Returns an error message, or "" if none.

    It stores the local copy that it hashed, because the upload URL could still overwrite the staged
    file.
    """
    digest, blob.size = hashlib.sha256(), 0
    with tempfile.SpooledTemporaryFile(CHUNK) as copy:
        try:
            with open_upload() as staged:
                while chunk := staged.read(CHUNK):
                    blob.size += len(chunk)
                    if blob.size > settings.MAX_FILE_BYTES:
                        return "The upload is over the size limit."
                    digest.update(chunk)
                    copy.write(chunk)
        except MissingFile:
            return "The file has not been uploaded."
        if digest.hexdigest() != blob.sha256:
            return "The uploaded bytes do not match their SHA-256. Push the file again."
        copy.seek(0)
        if why := kinds.why_only_a_pointer(copy.read(64)):
            return why
        copy.seek(0)
        store().write(blob.key, copy)
    return ""
