"""Migration operations that make many changes at once."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

from django.db.migrations import (
    AddConstraint,
    AddField,
    AddIndex,
    CreateModel,
    Migration,
    RemoveConstraint,
)
from django.db.migrations.operations.base import Operation
from django.db.migrations.state import ProjectState


class ChangeConstraints(Operation):
    """Does what these operations do, in a fraction of the time.

    Django rebuilds every related model after each operation, which takes longer than the SQL.
    Put the removals first, as `makemigrations` does.
    """

    def __init__(self, operations: Sequence[AddConstraint | RemoveConstraint]) -> None:
        self.operations: Sequence[Any] = operations

    def describe(self) -> str:
        return f"Add or remove {len(self.operations)} constraints"

    def state_forwards(self, app_label: str, state: ProjectState) -> None:
        for each in self.operations:
            options = state.models[app_label, each.model_name_lower].options
            if hasattr(each, "constraint"):
                options["constraints"] = [*options["constraints"], each.constraint]
            else:
                options["constraints"] = [c for c in options["constraints"] if c.name != each.name]
        changed = {(app_label, each.model_name_lower) for each in self.operations}
        state.reload_models(list(changed), delay=True)

    def database_forwards(self, *arguments: Any) -> None:
        for each in self.operations:
            each.database_forwards(*arguments)

    def database_backwards(self, *arguments: Any) -> None:
        for each in reversed(self.operations):
            each.database_backwards(*arguments)


class _Additions(ChangeConstraints):
    """Adds tables, or columns, or indexes and constraints, and then rebuilds every model once."""

    def describe(self) -> str:
        return f"Make {len(self.operations)} additions"

    def state_forwards(self, app_label: str, state: ProjectState) -> None:
        state.is_delayed = True
        state.clear_delayed_apps_cache()
        for each in self.operations:
            each.state_forwards(app_label, state)


def group_operations(
    action: str, migration: Migration | None = None, fake: bool | None = False
) -> None:
    """A migration executor's callback, which groups a migration's like operations as it starts.

    A new database then takes a fraction of the time, without any edit to a released migration.
    """
    if action != "apply_start" or migration is None:
        return
    grouped: list[Operation] = []
    for kind, found in groupby(migration.operations, _kind):
        run: list[Any] = list(found)
        if kind is None or len(run) == 1:
            grouped += run
        elif all(isinstance(each, AddConstraint | RemoveConstraint) for each in run):
            grouped.append(ChangeConstraints(run))
        else:
            grouped.append(_Additions(run))
    migration.operations = grouped  # type: ignore[misc]


def _kind(operation: Operation) -> type[Operation] | None:
    """Operations of one kind can share the models from before the first and after the last."""
    kind = AddConstraint if type(operation) is AddIndex else type(operation)
    return kind if kind in {CreateModel, AddField, AddConstraint, RemoveConstraint} else None
