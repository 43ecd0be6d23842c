"""A backup's folder, and how to read what it lists. `docs/formats.md` describes each file."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from accounts.errors import Invalid
from config.backups import files

FORMAT = 2
INDEX, SUMS, REUSED, KEYS = "backup.json", "SHA256SUMS", "REUSED", "KEYS.age"


def table_path(table: str) -> str:
    return f"tables/{table}.copy.gz"


class Entry(NamedTuple):
    """A file in a backup's folder, with the hash of its bytes as they lie there."""

    backup: "Backup"
    name: str
    sha256: str

    @property
    def path(self) -> Path:
        return self.backup.folder / self.name

    def is_sound(self) -> bool:
        try:
            with self.path.open("rb") as file:
                return files.copy(file) == self.sha256
        except FileNotFoundError:
            return False


class Backup:
    def __init__(self, folder: Path, index: dict[str, Any] | None = None) -> None:
        self.folder, self.index = folder, index or _read_index(folder)
        # It also identifies the backup to later ones, wherever its folder is moved.
        self.made_at: str = self.index.get("made_at", "")
        # A fingerprint of the recipients, or "" if the backup is not encrypted.
        self.encrypted_to: str = self.index.get("encrypted_to", "")

    def own_entries(self) -> Iterator[Entry]:
        return (Entry(self, name, sha256) for sha256, name in self._lines(SUMS, 2))

    def reused_entries(self, earlier: dict[str, "Backup"]) -> Iterator[Entry]:
        """The files that this backup needs from those in `earlier`."""
        if self.index.get("earlier"):
            for sha256, made_at, name in self._lines(REUSED, 3):
                if made_at in earlier:
                    yield Entry(earlier[made_at], name, sha256)

    def find_earlier(self, elsewhere: Sequence[Path] = ()) -> dict[str, "Backup"]:
        """The backups that this one builds on, by `made_at`, without any that can't be found.

        They are looked for in `elsewhere`, where they were, and beside this one.
        """
        wanted, here = self.index.get("earlier", {}), self.folder.resolve()
        if not wanted:
            return {}
        places = [*elsewhere, *(here / path for path in wanted.values())]
        with suppress(OSError):
            places += sorted(here.parent.iterdir())
        found: dict[str, Backup] = {}
        for place in places:
            with suppress(Invalid, OSError):
                if (backup := Backup(place.resolve())).made_at in wanted:
                    found.setdefault(backup.made_at, backup)
        return found

    def _lines(self, list_name: str, columns: int) -> Iterator[list[str]]:
        with (self.folder / list_name).open(encoding="utf-8-sig", errors="replace") as lines:
            for line in filter(None, map(str.strip, lines)):
                *_, name = values = line.split("  ", columns - 1)
                is_ours = name.startswith(("files/", "tables/")) or name == KEYS
                if len(values) != columns or not is_ours or ".." in PurePosixPath(name).parts:
                    raise Invalid(f"{self.folder / list_name} is damaged.")
                yield values


def _read_index(folder: Path) -> dict[str, Any]:
    try:
        index = dict(json.loads((folder / INDEX).read_bytes()))
    except (FileNotFoundError, NotADirectoryError) as error:
        raise Invalid(f"{folder} is not a whole backup: it has no {INDEX}.") from error
    except (ValueError, TypeError) as error:
        raise Invalid(f"{folder / INDEX} is damaged.") from error
    if index.get("format") not in (1, FORMAT) or not index.keys() >= {"migrations", "tables"}:
        raise Invalid(f"{folder / INDEX} is damaged, or from a later release.")
    return index
