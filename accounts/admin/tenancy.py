from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from accounts.access.actor import Actor
from accounts.admin.base import ScopedAdmin
from accounts.models import Tenant, Workspace
from accounts.people import tenancy
from accounts.web.pages import actor_of


@admin.register(Tenant)
class TenantAdmin(ScopedAdmin[Tenant]):
    list_display = ["name", "slug", "created_at"]
    search_fields = ["slug", "name"]
    ordering = ["slug"]
    add_fields = ["slug", "name"]
    edit_fields = ["name"]

    def create(self, actor: Actor, values: dict[str, Any]) -> Tenant:
        return tenancy.create_tenant(actor=actor, **values)

    def get_queryset(self, request: HttpRequest) -> QuerySet[Tenant]:
        """Only the active tenant, even if the caller has roles in others.

        Platform admins see all.
        """
        actor, tenants = actor_of(request), super().get_queryset(request)
        return tenants if actor.is_platform_admin else tenants.filter(pk=actor.tenant.pk)


@admin.register(Workspace)
class WorkspaceAdmin(ScopedAdmin[Workspace]):
    list_display = ["name", "slug", "created_at"]
    search_fields = ["slug", "name"]
    ordering = ["slug"]
    add_fields = ["slug", "name"]
    edit_fields = ["name"]
    deletable = True

    def create(self, actor: Actor, values: dict[str, Any]) -> Workspace:
        return tenancy.create_workspace(actor=actor, **values)

    def change(self, actor: Actor, row: Workspace, form: Any) -> None:
        tenancy.rename_workspace(actor=actor, workspace=row, name=row.name)

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        """What the confirmation page lists. Django can't see what the database cascades to."""
        [workspace] = objs
        held = tenancy.contents(actor_of(request), workspace)
        in_the_way = [
            f"It has {kind} ({held[kind]:,}). Delete those first."
            for kind in tenancy.kinds_that_block_deletion()
            if kind in held
        ]
        return [str(workspace)], held, set(), in_the_way

    def remove(self, actor: Actor, row: Workspace) -> None:
        tenancy.delete_workspace(actor=actor, workspace=row)
