"""The SQL conditions that policies are built from.

Every function call sits in a sub-select, so PostgreSQL works it out once for a statement and not
once for each row.
"""

CALLER = "(SELECT caller_id())"
SIGNED_IN = f"{CALLER} IS NOT NULL"
# The caller is a signed-in person, as opposed to an API key or an unattended agent.
IN_PERSON = "(SELECT in_person())"
IN_ACTIVE_TENANT = "tenant_id = (SELECT active_tenant())"
# An agent that a schedule or a trigger started, with no person behind it.
LONE_AGENT = "(SELECT lone_agent()) IS NOT NULL"
EVERY_ROW = "true"


def holds(permission: str, column: str = "workspace_id") -> str:
    """The caller has `permission` in the row's workspace."""
    return f"{column} = ANY((SELECT workspaces_with('{permission}'))::uuid[])"


def holds_in_tenant(permission: str, column: str = "tenant_id") -> str:
    """The row is in the active tenant, where the caller has `permission` tenant-wide."""
    return f"{column} = (SELECT tenant_with('{permission}'))"


def holds_on_platform(permission: str) -> str:
    """The caller is a platform admin, using a credential that covers `permission`."""
    return f"(SELECT platform_with('{permission}'))"


def is_caller(column: str) -> str:
    return f"{column} = {CALLER}"


def names_caller(person: str, agent: str = "") -> str:
    """The row's `person` and `agent` columns match the acting user and agent, NULLs included."""
    condition = f"{person} IS NOT DISTINCT FROM {CALLER}"
    if agent:
        condition += f" AND {agent} IS NOT DISTINCT FROM (SELECT running_agent())"
    return condition


def any_of(*conditions: str) -> str:
    return " OR ".join(f"({condition})" for condition in conditions)


def all_of(*conditions: str) -> str:
    return " AND ".join(f"({condition})" for condition in conditions)
