"""Tells the files of earlier pulls from other people's, for `pull --prune` and `verify`."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mds import layout
from mds.errors import MdsError
from mds.files import replacing, sha256_of
from mds.formats import loaders, writing

# Lists the files that earlier pulls wrote and the manifest no longer names, with their hashes. It
# exists only while there are such files.
LEDGER = ".mds-leftovers.json"
# The folders in which a pull writes, besides its own.
SUBFOLDERS = (layout.ORIGINALS, *layout.ARRAY_FOLDERS.values(), *loaders.FOLDERS)


@dataclass
class Leftovers:
    """Files of earlier pulls that this pull doesn't hold, by what became of them."""

    removed: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    edited: list[str] = field(default_factory=list)


def written_so_far(folder: Path) -> dict[str, str]:
    """The hash of each file that pulls have written here. Call it before the manifest changes."""
    found: dict[str, str] = {}
    with suppress(OSError, ValueError, AttributeError):
        listed = json.loads((folder / LEDGER).read_bytes()).items()
        found = {name: sha256 for name, sha256 in listed if _is_inside(name)}
    if manifest := layout.read_manifest(folder):
        found |= _hashes(folder, manifest)
    return found


def prune_or_record(folder: Path, earlier: dict[str, str], *, prune: bool) -> Leftovers:
    """Finds which of the `earlier` files the new manifest lacks, and removes or records them."""
    leftovers = Leftovers()
    manifest = layout.read_manifest(folder) if earlier else None
    for name in _not_held(folder, manifest, set(earlier)) if manifest else []:
        if (path := folder / name).is_symlink() or not path.is_file():
            continue
        if not prune:
            leftovers.kept.append(name)
        elif sha256_of(path) == earlier[name]:
            path.unlink()
            leftovers.removed.append(name)
        else:
            leftovers.edited.append(name)
    if leftovers.kept:
        with replacing(folder / LEDGER) as file:
            file.write(json.dumps({name: earlier[name] for name in leftovers.kept}).encode())
    else:
        (folder / LEDGER).unlink(missing_ok=True)
    for emptied in {name.rpartition("/")[0] for name in leftovers.removed} - {""}:
        with suppress(OSError):
            (folder / emptied).rmdir()
    return leftovers


def extra_files(folder: Path, manifest: Mapping[str, Any]) -> list[str]:
    """Everything in the folder that the manifest doesn't account for."""
    present = set()
    for place, folders, files in os.walk(folder):
        links = [name for name in folders if Path(place, name).is_symlink()]
        present |= {Path(place, name).relative_to(folder).as_posix() for name in files + links}
    return _not_held(folder, manifest, present - {LEDGER, layout.LOCK})


def _not_held(folder: Path, manifest: Mapping[str, Any], names: set[str]) -> list[str]:
    names.difference_update(_names(manifest))
    by_fold: dict[str, list[str]] = {}
    for name in names:
        by_fold.setdefault(layout.folded(name), []).append(name)
    # On a disk that ignores case or Unicode form, two spellings are one file.
    for held in _names(manifest) if names else []:
        for name in by_fold.get(layout.folded(held), []):
            with suppress(OSError):
                if (folder / name).samefile(folder / held):
                    names.discard(name)
    return sorted(names)


def _names(manifest: Mapping[str, Any]) -> Iterator[str]:
    yield from (layout.MANIFEST, layout.LABELS)
    for part in manifest["parts"]:
        yield from (_original(manifest, part), *layout.array_files(part).values())
    if manifest.get("layout"):
        yield from writing.names(manifest)


def _hashes(folder: Path, manifest: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for part in manifest["parts"]:
        yield _original(manifest, part), part["blob_hash"]
        yield from ((path, part[kind]["sha256"]) for kind, path in layout.array_files(part).items())
    if manifest.get("layout"):
        # The files of a format that can't be worked out any more are taken to be someone else's.
        with suppress(MdsError, OSError, ValueError, LookupError, TypeError):
            for name, content in writing.files(folder, manifest):
                if content is not None:
                    yield name, hashlib.sha256(content).hexdigest()


def _original(manifest: Mapping[str, Any], part: layout.Entry) -> str:
    return (writing.originals(Path(), manifest.get("layout")) / Path(part["file"]).name).as_posix()


def _is_inside(name: str) -> bool:
    subfolder, slash, bare = name.rpartition("/")
    return Path(bare).name == bare and (not slash or subfolder in SUBFOLDERS)
