"""Checks a pulled folder against its own manifest, with no server."""

import csv
import hashlib
import json
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any

from mds.errors import MdsError
from mds.files import sha256_of
from mds.formats import writing
from mds.layout import FORMAT, LABELS, MANIFEST, array_files, checksum_of
from mds.leftovers import extra_files
from mds.text import as_cell


@dataclass(frozen=True)
class Verdict:
    part_count: int
    digest: str | None
    problems: list[str]
    # Files that the manifest doesn't name. They leave the pulled ones intact, so are no problem.
    extra: list[str] = field(default_factory=list)
    # False for a folder from an earlier release, in which an edit to the tags would not show.
    has_checksum: bool = True


def verify(folder: str | Path) -> Verdict:
    folder = Path(folder)
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format"] > FORMAT:
            raise MdsError(f"{folder} was written by a newer mds. Upgrade mds.")
        originals = writing.originals(folder, manifest.get("layout"))
        problems = [found for part in manifest["parts"] if (found := _check_file(originals, part))]
        if manifest.get("layout") and not problems:
            problems += _check_format(folder, manifest)
        problems += [found for part in manifest["parts"] for found in _check_arrays(folder, part)]
        problems += _check_labels(folder, manifest)
        if manifest["digest"] not in {None, digest_of(manifest)}:
            problems.append(f"{MANIFEST} does not match the snapshot's digest.")
        elif manifest.get("checksum") not in {None, checksum_of(manifest)}:
            problems.append(f"{MANIFEST} has been edited since it was pulled.")
        extra, has_checksum = extra_files(folder, manifest), bool(manifest.get("checksum"))
        return Verdict(len(manifest["parts"]), manifest["digest"], problems, extra, has_checksum)
    except (ValueError, KeyError, TypeError) as error:
        raise MdsError(f"{folder} is not as `mds pull` wrote it: {error!r}.") from error


def digest_of(manifest: dict[str, Any]) -> str:
    lines = [
        [[each["id"], each["name"]] for each in manifest["classes"]],
        *map(_digest_line, manifest["parts"]),
    ]
    digest = hashlib.sha256()
    for line in lines:
        digest.update(json.dumps(line, separators=(",", ":"), sort_keys=True).encode() + b"\n")
    return digest.hexdigest()


def _digest_line(part: dict[str, Any]) -> list[Any]:
    line = [part["part_id"], part["blob_hash"], part["split"] or "", part["labels"]]
    if part.get("part_fields") or any(part.get("instance_fields", [])):
        values = {name: part[name] for name in ("part_fields", "instance_fields")}
        return [*line, part["instances"], values]
    return [*line, part["instances"]] if part.get("instances") else line


def _check_format(folder: Path, manifest: dict[str, Any]) -> list[str]:
    return [
        f"{name} is not what the manifest says."
        for name, content in writing.files(folder, manifest)
        if ((folder / name).read_bytes() if (folder / name).is_file() else None) != content
    ]


def _check_file(folder: Path, part: dict[str, Any]) -> str | None:
    return _fault_in(folder, Path(part["file"]).name, part["blob_hash"])


def _check_arrays(folder: Path, part: dict[str, Any]) -> list[str]:
    files = array_files(part).items()
    return [
        found for kind, name in files if (found := _fault_in(folder, name, part[kind]["sha256"]))
    ]


def _fault_in(folder: Path, name: str, sha256: str) -> str | None:
    if not (folder / name).is_file():
        return f"{name} is missing."
    return None if sha256_of(folder / name) == sha256 else f"{name} has been altered."


def _check_labels(folder: Path, manifest: dict[str, Any]) -> list[str]:
    if not (folder / LABELS).is_file():
        return [f"{LABELS} is missing."]
    names = {each["id"]: each["name"] for each in manifest["classes"]}
    expected = (
        [as_cell(part["part_id"]), str(face), names[number], str(number)]
        for part in manifest["parts"]
        for face, number in enumerate(part["labels"] or [])
    )
    with (folder / LABELS).open(encoding="utf-8", newline="") as file:
        rows = csv.reader(file)
        next(rows, None)
        for number, (found, wanted) in enumerate(zip_longest(rows, expected), start=2):
            if found != wanted:
                return [f"{LABELS} differs from the manifest at row {number}."]
    return []
