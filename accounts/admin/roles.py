from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponse

from accounts.admin.base import ScopedAdmin
from accounts.models import Grant, Permission, Role


@admin.register(Role)
class RoleAdmin(ScopedAdmin[Role]):
    ordering = ["-rank", "name"]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        roles, grants = (
            list(Role.objects.all()),
            set(Grant.objects.values_list("role", "permission")),
        )
        rows = [
            (p, [(role.pk, p.pk) in grants for role in roles]) for p in Permission.objects.all()
        ]
        return self.page(request, "admin/matrix.html", "Permission matrix", roles=roles, rows=rows)


@admin.register(Permission)
class PermissionAdmin(ScopedAdmin[Permission]):
    list_display = ["name", "alias", "description"]
    search_fields = ["name", "alias"]
    ordering = ["name"]


@admin.register(Grant)
class GrantAdmin(ScopedAdmin[Grant]):
    list_display = ["permission", "role"]
    list_filter = ["role"]
    ordering = ["permission_id", "role_id"]
