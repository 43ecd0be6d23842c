"""A migration operation for changing many policies at once."""

from collections.abc import Sequence
from typing import Any

from django.db.migrations import AddConstraint, Migration, RemoveConstraint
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


def group_constraints(
    action: str, migration: Migration | None = None, fake: bool | None = False
) -> None:
    """A migration executor's callback, which groups a migration's constraints as it starts.

    It halves the time that a new database takes, without any edit to a released migration.
    """
    if action != "apply_start" or migration is None:
        return
    grouped: list[Operation] = []
    run: list[AddConstraint | RemoveConstraint] = []
    for each in migration.operations:
        if not isinstance(each, AddConstraint | RemoveConstraint):
            grouped.append(each)
            run = []
        elif not run or (isinstance(run[-1], AddConstraint) and isinstance(each, RemoveConstraint)):
            grouped.append(ChangeConstraints(run := [each]))
        else:
            run.append(each)
    migration.operations = grouped  # type: ignore[misc]
