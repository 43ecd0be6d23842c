from typing import Any

from django.contrib import admin

from accounts import tenancy
from accounts.actor import Actor
from accounts.admin.base import ScopedAdmin
from accounts.models import Tenant, Workspace


@admin.register(Tenant)
class TenantAdmin(ScopedAdmin[Tenant]):
    list_display = ["name", "slug", "created_at"]
    search_fields = ["slug", "name"]
    ordering = ["slug"]
    add_fields = ["slug", "name"]
    edit_fields = ["name"]

    def create(self, actor: Actor, values: dict[str, Any]) -> Tenant:
        return tenancy.create_tenant(actor=actor, **values)


@admin.register(Workspace)
class WorkspaceAdmin(ScopedAdmin[Workspace]):
    list_display = ["name", "slug", "created_at"]
    search_fields = ["slug", "name"]
    ordering = ["slug"]
    add_fields = ["slug", "name"]
    edit_fields = ["name"]

    def create(self, actor: Actor, values: dict[str, Any]) -> Workspace:
        return tenancy.create_workspace(actor=actor, **values)
