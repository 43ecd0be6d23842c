"""Writes a backup while the installation is in use."""

import json
import os
from pathlib import Path
from typing import NamedTuple

from django.db import connections
from django.db.migrations.recorder import MigrationRecorder
from django.utils import timezone

from accounts.errors import Invalid
from accounts.rls.names import OWNER_ALIAS
from config.backups import files, tables
from datasets.storage import MissingFile, store
from datasets.storage.base import Kept

FORMAT = 1
INDEX, SUMS = "backup.json", "SHA256SUMS"


class Written(NamedTuple):
    files: int
    faults: list[str]


def table_path(table: str) -> str:
    return f"tables/{table}.copy.gz"


def write(folder: Path) -> Written:
    """Writes a backup into `folder`.

    `backup.json` is written last, so an interrupted backup is never mistaken for a complete one.
    """
    if folder.exists() and any(folder.iterdir()):
        raise Invalid(f"{folder} is not empty. Name a new folder.")
    (folder / "tables").mkdir(parents=True)
    folder.chmod(0o700)
    count, faults = 0, {}
    with tables.one_instant(), (folder / SUMS).open("w") as sums:
        index = {
            "format": FORMAT,
            "made_at": timezone.now().isoformat(),
            "migrations": sorted(MigrationRecorder(connections[OWNER_ALIAS]).applied_migrations()),
            "tables": (columns := tables.columns()),
        }
        for table, names in columns.items():
            tables.dump(table, names, path := folder / table_path(table))
            with path.open("rb") as dumped:
                sums.write(f"{files.copy(dumped)}  {table_path(table)}\n")
        wanted = files.inventory(OWNER_ALIAS)
        for file, sha256 in files.in_parallel(lambda each: _fetch(each, folder), wanted):
            if sha256 is None:
                faults[file.key] = files.MISSING
                continue
            if file.sha256 not in {"", sha256}:
                faults[file.key] = files.ALTERED
            sums.write(f"{sha256}  files/{file.key}\n")
            count += 1
    os.sync()
    with (folder / INDEX).open("w") as last:
        json.dump(index, last, indent=1)
        last.flush()
        os.fsync(last.fileno())
    return Written(count, files.still_wanted(faults, OWNER_ALIAS))


def _fetch(file: Kept, folder: Path) -> str | None:
    (path := folder / "files" / file.key).parent.mkdir(parents=True, exist_ok=True)
    try:
        with store().open(file.key) as stored, path.open("wb") as copy:
            return files.copy(stored, copy)
    except MissingFile:
        return None
