"""The folder that a pull writes. `docs/formats.md` in the Partkeep repository describes it."""

import csv
import hashlib
import io
import json
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import dropwhile, takewhile
from pathlib import Path
from typing import Any

from mds.files import replacing
from mds.text import as_cell

FORMAT = 1
MANIFEST, LABELS = "manifest.json", "labels.csv"
# The folder for the unmodified STEP files, when a format rewrites them. `mds push` skips it.
ORIGINALS = ".originals"
# Held during a pull, and left behind only by one that was killed.
LOCK = ".mds-lock"
# The folder for each kind of `pull --with`.
ARRAY_FOLDERS = {"graph": "graphs", "mesh": "meshes"}
PARTS_BEGIN = b'"parts": ['
UNSAFE = re.compile(r'[/\\\x00-\x1f:*?"<>|]' if os.name == "nt" else r"[/\\\x00-\x1f]")
WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)

Entry = dict[str, Any]


class FileNames:
    """Gives each part a file name that can't escape the folder, and is unique on any disk.

    Some file systems ignore case or Unicode normalisation, so names are compared without either.
    """

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self._taken = set(map(_folded, reserved))

    def stem(self, part_id: str) -> str:
        stem = UNSAFE.sub("_", part_id)
        if os.name == "nt" and WINDOWS_DEVICES.fullmatch(stem):
            stem = f"_{stem}"
        clashes = stem != part_id
        while clashes or _folded(stem) in self._taken:
            stem += "~" + hashlib.sha256(part_id.encode()).hexdigest()[:8]
            clashes = False
        self._taken.add(_folded(stem))
        return stem


def folded(name: str) -> str:
    """The name without its case and Unicode form."""
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).upper().casefold())


def _folded(stem: str) -> int:
    """Hashes the folded name. A hash takes less memory than the name."""
    return int.from_bytes(hashlib.blake2b(folded(stem).encode(), digest_size=7).digest())


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """The manifest that a pull left in the folder, or None if there is no such manifest.

    Its `parts` are read a line at a time on each pass, unless the file has been reformatted.
    """
    path = folder / MANIFEST
    for read in (_streamed, lambda path: json.loads(path.read_bytes())):
        with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
            manifest: dict[str, Any] = read(path)
            names = (p[key] for p in manifest["parts"] for key in ("file", "part_id", "blob_hash"))
            if manifest["format"] == FORMAT and all(isinstance(name, str) for name in names):
                return manifest
    return None


def _streamed(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        lines = map(bytes.rstrip, file)
        head = b"".join(takewhile(lambda line: line != PARTS_BEGIN, lines))
    return {**json.loads(head + PARTS_BEGIN + b"]}"), "parts": _Entries(path)}


class _Entries:
    def __init__(self, path: Path) -> None:
        self.path = path

    def __iter__(self) -> Iterator[Entry]:
        with self.path.open("rb") as file:
            lines = dropwhile(lambda line: line != PARTS_BEGIN, map(bytes.rstrip, file))
            next(lines, None)
            for line in takewhile(lambda line: line != b"]", lines):
                yield json.loads(line.rstrip(b","))


@contextmanager
def index_writer(
    folder: Path, head: Mapping[str, Any], names: Mapping[int, str]
) -> Iterator[Callable[[Entry], None]]:
    """Yields a function that adds one part to manifest.json and labels.csv.

    The two files are put in place only if the block succeeds.
    """
    with replacing(folder / MANIFEST) as manifest, replacing(folder / LABELS) as labels_file:
        labels = io.TextIOWrapper(labels_file, "utf-8", newline="", write_through=True)
        rows = csv.writer(labels, lineterminator="\n")
        rows.writerow(["part", "face_index", "class_name", "class_id"])
        head = {"format": FORMAT, **head}
        checksum = hashlib.sha256(_canonical(head))
        manifest.write(_opening(checksum.hexdigest()))
        for key, value in head.items():
            manifest.write(f'"{key}": {json.dumps(value, sort_keys=True)},\n'.encode())
        manifest.write(PARTS_BEGIN)
        separator = "\n"

        def add(entry: Entry) -> None:
            nonlocal separator
            part = as_cell(entry["part_id"])
            rows.writerows([part, i, names[n], n] for i, n in enumerate(entry["labels"] or []))
            manifest.write((separator + json.dumps(entry, sort_keys=True)).encode())
            checksum.update(_canonical(entry))
            separator = ",\n"

        yield add
        manifest.write(b"\n]\n}\n")
        manifest.seek(0)
        manifest.write(_opening(checksum.hexdigest()))
        labels.detach()


def checksum_of(manifest: Mapping[str, Any]) -> str:
    """Covers all that a manifest says, where a snapshot's digest leaves out such things as tags."""
    head = {key: value for key, value in manifest.items() if key not in {"checksum", "parts"}}
    checksum = hashlib.sha256(_canonical(head))
    for entry in manifest["parts"]:
        checksum.update(_canonical(entry))
    return checksum.hexdigest()


def array_files(entry: Entry) -> dict[str, str]:
    """The path in the folder of each kind of arrays that the part has."""
    name = f"{Path(entry['file']).stem}.npz"
    made = (kind for kind in ARRAY_FOLDERS if "sha256" in entry.get(kind, {}))
    return {kind: f"{ARRAY_FOLDERS[kind]}/{name}" for kind in made}


def _opening(checksum: str) -> bytes:
    """It has a fixed length, so the last checksum can be written over the first."""
    return f'{{\n"checksum": "{checksum}",\n'.encode()


def _canonical(value: Mapping[str, Any]) -> bytes:
    return json.dumps(value, sort_keys=True, separators=(",", ":")).encode() + b"\n"
