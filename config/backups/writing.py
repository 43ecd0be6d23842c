"""Writes a backup while the installation is in use."""

import hashlib
import json
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from django.db import connections
from django.db.migrations.recorder import MigrationRecorder
from django.utils import timezone

from accounts.errors import Conflict, Invalid
from accounts.rls.names import OWNER_ALIAS
from config.backups import files, tables
from config.backups.encryption import SUFFIX, Recipients
from config.backups.layout import FORMAT, INDEX, KEYS, REUSED, SUMS, Backup, Entry, table_path
from datasets.storage import MissingFile, store
from datasets.storage.base import CHUNK, Kept

__all__ = ["FORMAT", "INDEX", "SUMS", "Written", "table_path", "write"]

MOST_INSTANTS = 10


class Written(NamedTuple):
    files: int
    faults: list[str]
    # How many of `files` are held by earlier backups.
    reused: int = 0


def write(folder: Path, *, since: Path | None = None, encrypt_to: Sequence[str] = ()) -> Written:
    """Writes a backup into `folder`.

    `backup.json` is written last, so an interrupted backup is never mistaken for a complete one.

    A file may be deleted between the backup's instant and its turn to be copied. The backup then
    moves on to a later instant, and keeps what it has copied, so each try is shorter than the last.
    A file that two instants in a row need and lack was not deleted with its row, but lost.
    """
    if folder.exists() and any(folder.iterdir()):
        raise Invalid(f"{folder} is not empty. Name a new folder.")
    writer = _Writer(folder, Recipients(encrypt_to) if encrypt_to else None)
    if since:
        writer.build_on(Backup(since))
    (folder / "tables").mkdir(parents=True)
    folder.chmod(0o700)
    missed_before: set[str] = set()
    for _ in range(MOST_INSTANTS):
        with tables.one_instant():
            index = {
                "made_at": timezone.now().isoformat(),
                "migrations": sorted(
                    MigrationRecorder(connections[OWNER_ALIAS]).applied_migrations()
                ),
                "tables": tables.columns(),
            }
            missed = writer.copy_files(files.inventory(OWNER_ALIAS))
            if missed <= missed_before:
                return writer.finish(index, missed)
        missed_before = missed
    raise Conflict(
        f"Files were deleted before they could be copied, {MOST_INSTANTS} times in a row. "
        f"{folder} is not a backup: remove it, and try again."
    )


class _Writer:
    def __init__(self, folder: Path, recipients: Recipients | None) -> None:
        self.recipients = recipients
        fingerprint = recipients.disguise("recipients") if recipients else ""
        self.backup = Backup(folder, {"format": FORMAT, "encrypted_to": fingerprint})
        self.earlier: dict[str, Entry] = {}  # By name.
        self.held: dict[str, Entry] = {}  # By the store's key.
        self.altered: set[str] = set()

    def build_on(self, since: Backup) -> None:
        if since.encrypted_to != self.backup.encrypted_to:
            how = "encrypted to other recipients" if since.encrypted_to else "not encrypted"
            raise Invalid(
                f"{since.folder} is {how}. Give the same --encrypt-to as it had, "
                "or leave out --since."
            )
        for entries in (since.own_entries(), since.reused_entries(since.find_earlier())):
            self.earlier.update((entry.name, entry) for entry in entries)

    def copy_files(self, inventory: Iterable[Kept]) -> set[str]:
        """Makes the backup hold these files and no others. Returns the keys that are missing."""
        wanted: set[str] = set()

        def lacking() -> Iterator[Kept]:
            for file in inventory:
                if file.key not in wanted:
                    wanted.add(file.key)
                    if file.key not in self.held:
                        yield file

        for file, entry in files.in_parallel(self._copy_file, lacking()):
            if entry:
                self.held[file.key] = entry
        for key in self.held.keys() - wanted:
            if (entry := self.held.pop(key)).backup is self.backup:
                entry.path.unlink()
        return wanted - self.held.keys()

    def finish(self, index: dict[str, Any], missed: set[str]) -> Written:
        folder = self.backup.folder
        own = [entry for entry in self.held.values() if entry.backup is self.backup]
        reused = [entry for entry in self.held.values() if entry.backup is not self.backup]
        for table, names in index["tables"].items():
            name = table_path(table) + (SUFFIX if self.recipients else "")
            # If saving fails, the COPY must end before the transaction can.
            with closing(tables.gzipped_rows(table, names)) as rows:
                own.append(self._save(name, rows))
        if self.recipients:
            lines = (f"{entry.name}  {key}\n".encode() for key, entry in self.held.items())
            own.append(self._save(KEYS, lines))
        with (folder / SUMS).open("w") as sums:
            sums.writelines(f"{entry.sha256}  {entry.name}\n" for entry in own)
        if reused:
            with (folder / REUSED).open("w") as listed:
                listed.writelines(f"{e.sha256}  {e.backup.made_at}  {e.name}\n" for e in reused)
        faults = dict.fromkeys(sorted(missed), files.MISSING)
        faults |= dict.fromkeys(sorted(self.altered & self.held.keys()), files.ALTERED)
        earlier = {
            backup.made_at: os.path.relpath(backup.folder.resolve(), folder.resolve())
            for backup in {entry.backup for entry in reused}
        }
        counts = {"files": len(self.held), "faulty_files": len(faults)}
        os.sync()
        with (folder / INDEX).open("w") as last:
            json.dump({**self.backup.index, **counts, "earlier": earlier, **index}, last, indent=1)
            last.flush()
            os.fsync(last.fileno())
        messages = [f"The file {key} is {fault}." for key, fault in faults.items()]
        return Written(len(self.held), messages, len(reused))

    def _copy_file(self, file: Kept) -> Entry | None:
        if file.sha256 and (reused := self._reusable(file.key, file.sha256)):
            return reused
        digest = hashlib.sha256()

        def chunks() -> Iterator[bytes]:
            while chunk := stored.read(CHUNK):
                digest.update(chunk)
                yield chunk

        try:
            stored = store().open(file.key)
        except MissingFile:
            return None
        with stored:
            draft = self._save(f".{secrets.token_hex(16)}", chunks())
        if file.sha256 not in {"", sha256 := digest.hexdigest()}:
            self.altered.add(file.key)
        if reused := self._reusable(file.key, sha256):
            draft.path.unlink()
            return reused
        entry = draft._replace(name=self._name(file.key, sha256))
        entry.path.parent.mkdir(parents=True, exist_ok=True)
        draft.path.rename(entry.path)
        return entry

    def _name(self, key: str, sha256: str) -> str:
        if not self.recipients:
            return f"files/{key}"
        name = self.recipients.disguise(f"{key} {sha256}")
        return f"files/{name[:2]}/{name}{SUFFIX}"

    def _reusable(self, key: str, sha256: str) -> Entry | None:
        """An earlier backup's copy of this content, if it is still intact."""
        entry = self.earlier.get(self._name(key, sha256))
        with suppress(OSError):
            if entry and (self.recipients or entry.sha256 == sha256) and entry.is_sound():
                return entry
        return None

    def _save(self, name: str, chunks: Iterable[bytes]) -> Entry:
        with (self.backup.folder / name).open("w+b") as file:
            if self.recipients:
                self.recipients.encrypt(chunks, file)
            else:
                file.writelines(chunks)
            file.seek(0)
            return Entry(self.backup, name, files.copy(file))
