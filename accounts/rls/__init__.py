"""Row-level security: declaring it, acting under it, and checking it."""

from accounts.rls.conditions import (
    CALLER,
    EVERY_ROW,
    IN_ACTIVE_TENANT,
    IN_PERSON,
    LONE_AGENT,
    SIGNED_IN,
    all_of,
    any_of,
    holds,
    holds_in_tenant,
    holds_on_platform,
    is_caller,
    names_caller,
)
from accounts.rls.constraints import Policy, Reference, Trigger
from accounts.rls.functions import call, call_for_rows, select
from accounts.rls.principal import (
    acting_as,
    anonymous_access,
    call_with_service_access,
    service_access,
)

__all__ = [
    "CALLER",
    "EVERY_ROW",
    "IN_ACTIVE_TENANT",
    "IN_PERSON",
    "LONE_AGENT",
    "SIGNED_IN",
    "Policy",
    "Reference",
    "Trigger",
    "acting_as",
    "all_of",
    "anonymous_access",
    "any_of",
    "call",
    "call_for_rows",
    "call_with_service_access",
    "holds",
    "holds_in_tenant",
    "holds_on_platform",
    "is_caller",
    "names_caller",
    "select",
    "service_access",
]
