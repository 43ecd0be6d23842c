"""Streams parts and their labels as a zip of the folder that `mds pull` would write.

`docs/formats.md` describes the folder, and `mds verify` checks it.
"""

import csv
import hashlib
import io
import json
import re
import tempfile
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, Any

from django.http import StreamingHttpResponse
from django.utils.http import content_disposition_header

from datasets.models.blobs import array_key
from datasets.storage import store
from datasets.storage.base import CHUNK

_FORMAT = 1
_ARRAY_FOLDERS = {"graph": "graphs", "mesh": "meshes"}


class _Pipe(io.RawIOBase):
    """Collects what `ZipFile` writes, until it is taken."""

    def __init__(self) -> None:
        self.written = bytearray()

    def write(self, data: Any) -> int:
        self.written += data
        return len(data)

    def take(self) -> bytes:
        taken, self.written = bytes(self.written), bytearray()
        return taken


def zip_response(
    name: str, head: Mapping[str, Any], entries: Iterable[tuple[str, dict[str, Any]]]
) -> StreamingHttpResponse:
    """`entries` gives each part's storage key and manifest entry.

    They are read now, within the caller's transaction. Only the files are read while streaming.
    """
    manifest, labels = (tempfile.SpooledTemporaryFile(CHUNK) for _ in range(2))  # noqa: SIM115
    keys = _write_index(head, entries, manifest, labels)
    return StreamingHttpResponse(
        _zipped({"manifest.json": manifest, "labels.csv": labels}, keys),
        content_type="application/zip",
        headers={"Content-Disposition": str(content_disposition_header(True, f"{name}.zip"))},
    )


def _write_index(
    head: Mapping[str, Any],
    entries: Iterable[tuple[str, dict[str, Any]]],
    manifest: IO[bytes],
    labels: IO[bytes],
) -> dict[str, str]:
    """Writes the manifest and the labels, and returns the storage key of each file by its name."""
    class_names = {each["id"]: each["name"] for each in head["classes"]}
    keys: dict[str, str] = {}
    taken: set[str] = set()
    head = {"format": _FORMAT, **head}
    checksum = hashlib.sha256(_canonical(head))
    manifest.write(_opening(checksum.hexdigest()))
    for key, value in head.items():
        manifest.write(f'"{key}": {json.dumps(value, sort_keys=True)},\n'.encode())
    manifest.write(b'"parts": [')
    labels.write(b"part,face_index,class_name,class_id\n")
    for stored_key, entry in entries:
        stem = _stem(entry["part_id"], taken)
        file_name = f"{stem}.{entry.get('suffix', 'step')}"
        manifest.write(b",\n" if keys else b"\n")
        entry["file"], keys[file_name] = file_name, stored_key
        for kind in head.get("arrays", []):
            if "sha256" in entry[kind]:
                path = f"{_ARRAY_FOLDERS[kind]}/{stem}.npz"
                entry[kind]["file"], keys[path] = path, array_key(stored_key, kind)
        manifest.write(json.dumps(entry, sort_keys=True).encode())
        checksum.update(_canonical(entry))
        cell, rows = _as_cell(entry["part_id"]), io.StringIO()
        csv.writer(rows, lineterminator="\n").writerows(
            [cell, face, class_names[number], number]
            for face, number in enumerate(entry["labels"] or [])
        )
        labels.write(rows.getvalue().encode())
    manifest.write(b"\n]\n}\n")
    manifest.seek(0)
    manifest.write(_opening(checksum.hexdigest()))
    return keys


def _opening(checksum: str) -> bytes:
    """It has a fixed length, so the last checksum can be written over the first."""
    return f'{{\n"checksum": "{checksum}",\n'.encode()


def _canonical(value: Mapping[str, Any]) -> bytes:
    return json.dumps(value, sort_keys=True, separators=(",", ":")).encode() + b"\n"


def _as_cell(text: str) -> str:
    """As `mds` escapes a part's id, which looks past apostrophes so that it can be undone."""
    bare = text.lstrip("'").lstrip()
    is_signed = bare.startswith(("+", "-")) and not re.fullmatch(r"[+-]+[\w .-]*", bare)
    return f"'{text}" if is_signed or bare.startswith(("=", "@")) else text


def _stem(part_id: str, taken: set[str]) -> str:
    """A name that Windows accepts, unique on a disk that ignores case and Unicode form."""
    suffix = "~" + hashlib.sha256(part_id.encode()).hexdigest()[:8]
    stem = re.sub(r'[\\:*?"<>|]', "_", part_id)
    if re.fullmatch(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?", stem):
        stem = f"_{stem}"
    if stem != part_id:
        stem += suffix
    while (folded := unicodedata.normalize("NFD", stem).upper().casefold()) in taken:
        stem += suffix
    taken.add(folded)
    return stem


def _zipped(index: Mapping[str, IO[bytes]], keys: Mapping[str, str]) -> Iterator[bytes]:
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in (*index, *keys):
            if name in index:
                index[name].seek(0)
            source = index[name] if name in index else store().open(keys[name])
            with source, archive.open(name, "w", force_zip64=name in index) as member:
                while chunk := source.read(CHUNK):
                    member.write(chunk)
                    yield pipe.take()
    yield pipe.take()
