"""Restores a backup into an empty installation, and then migrates it to this release."""

import io
import tempfile
from collections.abc import Sequence
from pathlib import Path

from django.core.management import call_command
from django.db import connections
from django.db.migrations.executor import MigrationExecutor

from accounts.errors import Conflict, Invalid
from accounts.rls import provision
from accounts.rls.names import OWNER_ALIAS, SCHEMA
from accounts.rls.operations import group_operations
from config.backups import files, tables
from config.backups.encryption import SUFFIX, Identities
from config.backups.layout import KEYS, SUMS, Backup, Entry, table_path
from datasets.storage import store
from datasets.storage.base import CHUNK


def restore(folder: Path, *, since: Sequence[Path] = (), identity: Path | None = None) -> int:
    """Restores the backup in `folder`, and returns the number of files restored.

    Rows are loaded after the files and in one transaction, so a restore that is interrupted before
    then can be run again.
    """
    backup = Backup(folder)
    migrations = {(app, name) for app, name in backup.index["migrations"]}
    if (
        unknown := migrations
        - MigrationExecutor(connections[OWNER_ALIAS]).loader.graph.nodes.keys()
    ):
        raise Invalid(f"The backup is from a later release: it has {'.'.join(min(unknown))}.")
    if backup.encrypted_to and not identity:
        raise Invalid("The backup is encrypted. Pass --identity with the file of its private key.")
    identities = Identities(identity) if backup.encrypted_to and identity else None
    stored = whole_files(backup, since)
    keys = _keys(backup, identities) if identities else {}
    _require_empty()

    def put(entry: Entry) -> None:
        if not identities:
            with entry.path.open("rb") as content:
                return store().write(entry.name.removeprefix("files/"), content)
        with tempfile.SpooledTemporaryFile(CHUNK) as plain:
            identities.decrypt(entry.path, plain)
            plain.seek(0)
            return store().write(keys[entry.name], plain)

    count = sum(1 for _ in files.in_parallel(put, stored))
    _build_schema(migrations)
    _load_tables(backup, identities)
    call_command("migrate", verbosity=0)
    return count


def whole_files(backup: Backup, elsewhere: Sequence[Path] = ()) -> list[Entry]:
    """The backup's stored files, once everything that it needs has been found intact."""
    earlier = backup.find_earlier(elsewhere)
    for made_at, path in backup.index.get("earlier", {}).items():
        if made_at not in earlier:
            raise Invalid(
                f"The backup needs files from the one made at {made_at}, which was in {path}. "
                "Put it beside this one, or name it with --since. Nothing was restored."
            )
    entries = [*backup.own_entries(), *backup.reused_entries(earlier)]
    for entry, is_sound in files.in_parallel(Entry.is_sound, entries):
        if not is_sound:
            whose = "The backup" if entry.backup is backup else str(entry.backup.folder)
            raise Invalid(f"{whose}'s {entry.name} is missing or altered. Nothing was restored.")
    needed = set(map(table_path, backup.index["tables"]))
    if backup.encrypted_to:
        needed = {KEYS, *(name + SUFFIX for name in needed)}
    if unlisted := needed - {entry.name for entry in entries}:
        raise Invalid(f"The backup's {SUMS} does not list {min(unlisted)}. Nothing was restored.")
    stored = [entry for entry in entries if entry.name.startswith("files/")]
    if len(stored) != (count := backup.index.get("files", len(stored))):
        raise Invalid(
            f"The backup lists {len(stored):,} of its {count:,} files. Nothing was restored."
        )
    return stored


def _keys(backup: Backup, identities: Identities) -> dict[str, str]:
    """The store's key for each disguised name."""
    identities.decrypt(backup.folder / KEYS, plain := io.BytesIO())
    return dict(line.split("  ", 1) for line in plain.getvalue().decode().splitlines())


def _load_tables(backup: Backup, identities: Identities | None) -> None:
    with tempfile.TemporaryDirectory(prefix="partkeep-") as private:
        dumps = {}
        for table, names in backup.index["tables"].items():
            path = backup.folder / table_path(table)
            if identities:
                with (plain := Path(private, path.name)).open("wb") as target:
                    identities.decrypt(path.with_name(path.name + SUFFIX), target)
                path = plain
            dumps[table] = (names, path)
        tables.load(dumps)


def _require_empty() -> None:
    present = tables.columns()
    for table, what in {"accounts_user": "people", "datasets_project": "projects"}.items():
        if table in present and tables.owner().execute(f"SELECT FROM {table} LIMIT 1").rowcount:
            raise Conflict(f"This installation has {what} already. Restore into an empty one.")


def _build_schema(migrations: set[tuple[str, str]]) -> None:
    """Builds the schema with exactly the migrations that were applied when the backup was made."""
    connection = connections[OWNER_ALIAS]
    if MigrationExecutor(connection).loader.applied_migrations.keys() - migrations:
        tables.owner().execute(f"DROP SCHEMA {SCHEMA} CASCADE")
    provision.before_migrations()
    executor = MigrationExecutor(connection, group_operations)
    graph, applied = executor.loader.graph, executor.loader.applied_migrations
    everything = executor.migration_plan(graph.leaf_nodes(), clean_start=True)
    wanted = migrations - applied.keys()
    plan = [step for step in everything if (step[0].app_label, step[0].name) in wanted]
    executor.migrate(None, plan)
    provision.after_migrations()
