"""Restores a backup into an empty installation, and then migrates it to this release."""

import json
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from django.core.management import call_command
from django.db import connections
from django.db.migrations.executor import MigrationExecutor

from accounts.errors import Conflict, Invalid
from accounts.rls import provision
from accounts.rls.names import OWNER_ALIAS, SCHEMA
from config.backups import files, tables
from config.backups.writing import FORMAT, INDEX, SUMS, table_path
from datasets.storage import store


def restore(folder: Path) -> int:
    """Restores the backup in `folder`, and returns the number of files restored.

    Rows are loaded after the files and in one transaction, so a restore that is interrupted before
    then can be run again.
    """
    index = _read_index(folder)
    migrations = {(app, name) for app, name in index["migrations"]}
    if (
        unknown := migrations
        - MigrationExecutor(connections[OWNER_ALIAS]).loader.graph.nodes.keys()
    ):
        raise Invalid(f"The backup is from a later release: it has {'.'.join(min(unknown))}.")
    _require_empty()
    _require_whole(folder, index)

    def put(name: str) -> None:
        with (folder / name).open("rb") as content:
            store().write(name.removeprefix("files/"), content)

    stored = (name for name, _ in _sums(folder) if name.startswith("files/"))
    count = sum(1 for _ in files.in_parallel(put, stored))
    _build_schema(migrations)
    tables.load({t: (names, folder / table_path(t)) for t, names in index["tables"].items()})
    call_command("migrate", verbosity=0)
    return count


def _read_index(folder: Path) -> dict[str, Any]:
    try:
        index = dict(json.loads((folder / INDEX).read_bytes()))
    except FileNotFoundError as error:
        raise Invalid(f"{folder} is not a whole backup: it has no {INDEX}.") from error
    except (ValueError, TypeError) as error:
        raise Invalid(f"{folder / INDEX} is damaged.") from error
    if index.get("format") != FORMAT or not index.keys() >= {"migrations", "tables"}:
        raise Invalid(f"{folder / INDEX} is damaged, or from a later release.")
    return index


def _require_empty() -> None:
    present = tables.columns()
    for table, what in {"accounts_user": "people", "datasets_project": "projects"}.items():
        if table in present and tables.owner().execute(f"SELECT FROM {table} LIMIT 1").rowcount:
            raise Conflict(f"This installation has {what} already. Restore into an empty one.")


def _require_whole(folder: Path, index: dict[str, Any]) -> None:
    def is_sound(entry: tuple[str, str]) -> bool:
        try:
            with (folder / entry[0]).open("rb") as file:
                return files.copy(file) == entry[1]
        except FileNotFoundError:
            return False

    unlisted = set(map(table_path, index["tables"]))
    for (name, _), sound in files.in_parallel(is_sound, _sums(folder)):
        unlisted.discard(name)
        if not sound:
            raise Invalid(f"The backup's {name} is missing or altered. Nothing was restored.")
    if unlisted:
        raise Invalid(f"The backup's {SUMS} does not list {min(unlisted)}. Nothing was restored.")


def _sums(folder: Path) -> Iterator[tuple[str, str]]:
    with (folder / SUMS).open(encoding="utf-8-sig", errors="replace") as lines:
        for line in filter(None, map(str.strip, lines)):
            sha256, _, name = line.partition("  ")
            if not name.startswith(("files/", "tables/")) or ".." in PurePosixPath(name).parts:
                raise Invalid(f"The backup's {SUMS} is damaged. Nothing was restored.")
            yield name, sha256


def _build_schema(migrations: set[tuple[str, str]]) -> None:
    """Builds the schema with exactly the migrations that were applied when the backup was made."""
    connection = connections[OWNER_ALIAS]
    if MigrationExecutor(connection).loader.applied_migrations.keys() - migrations:
        tables.owner().execute(f"DROP SCHEMA {SCHEMA} CASCADE")
    provision.before_migrations()
    executor = MigrationExecutor(connection)
    graph, applied = executor.loader.graph, executor.loader.applied_migrations
    everything = executor.migration_plan(graph.leaf_nodes(), clean_start=True)
    wanted = migrations - applied.keys()
    plan = [step for step in everything if (step[0].app_label, step[0].name) in wanted]
    executor.migrate(None, plan)
    provision.after_migrations()
