"""Makes migrations with hundreds of policies quick."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.db.migrations.state import ProjectState

from accounts.rls.constraints import DatabaseRule


@contextmanager
def quickly() -> Iterator[None]:
    """For each constraint that it adds, Django builds the model and all its relations again.

    That is most of the time that a new database takes. Our rules are read from the state, and
    never from a built model, so they can do without.
    """
    usual = ProjectState.add_constraint

    def add_constraint(state: ProjectState, app_label: str, name: str, constraint: Any) -> None:
        if not isinstance(constraint, DatabaseRule):
            return usual(state, app_label, name, constraint)
        options = state.models[app_label, name].options
        options["constraints"] = [*options["constraints"], constraint]
        return None

    ProjectState.add_constraint = add_constraint  # type: ignore[assignment,method-assign]
    try:
        yield
    finally:
        ProjectState.add_constraint = usual  # type: ignore[method-assign]
