"""Policy conditions for rows that belong to a project, where a role may be limited or masked.

`holds` alone leaves out roles that are limited to some projects, so forgetting these fails closed.
"""

from accounts.rls import any_of, holds

MASKED_PROJECTS = "(SELECT masked_projects())"
# For a part's own row.
UNMASKED = f"(project_id = ANY({MASKED_PROJECTS}::uuid[])) IS NOT TRUE"


def projects_with(permission: str) -> str:
    return f"(SELECT projects_with('{permission}'))::uuid[]"


def holds_in_project(permission: str, column: str = "project_id") -> str:
    """The caller has `permission` in the row's project."""
    return any_of(holds(permission), f"{column} = ANY({projects_with(permission)})")


def holds_for_part(permission: str) -> str:
    """The caller has `permission` in the project of the row's part."""
    return any_of(holds(permission), f"part_is_in(part_id, {projects_with(permission)})")


def or_false(condition: str) -> str:
    """Put this before a costly test in an AND, which goes on past NULL and stops only at false.

    The `holds` conditions of this module are NULL for a caller who lacks the permission.
    """
    return f"({condition}) IS TRUE"


def holds_through(permission: str, column: str, table: str) -> str:
    """The caller has `permission` in the project of the `table` row that `column` points at."""
    parents = f"SELECT id FROM {table} WHERE project_id = ANY({projects_with(permission)})"
    return any_of(holds(permission), f"{column} IN ({parents})")


def holds_in_any_project(permission: str) -> str:
    """The caller has `permission` somewhere in the row's workspace, whose projects all share it."""
    return f"workspace_id = ANY((SELECT workspaces_reached_with('{permission}'))::uuid[])"
