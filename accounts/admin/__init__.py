from django.contrib import admin
from django.contrib.auth.admin import GroupAdmin  # noqa: F401
from django.contrib.auth.models import Group
from procrastinate.contrib.django.admin import ProcrastinateJobAdmin  # noqa: F401
from procrastinate.contrib.django.models import ProcrastinateJob

from accounts.admin import (
    agents,
    audit,
    credentials,
    memberships,
    people,
    roles,
    settings,
    supabase,
    tenancy,
)

__all__ = [
    "agents",
    "audit",
    "credentials",
    "memberships",
    "people",
    "roles",
    "settings",
    "supabase",
    "tenancy",
]

admin.site.disable_action("delete_selected")
# The imports of `GroupAdmin` and `ProcrastinateJobAdmin` registered these models. Roles replace
# groups, and jobs belong to no tenant, so no caller can read them.
admin.site.unregister([Group, ProcrastinateJob])
