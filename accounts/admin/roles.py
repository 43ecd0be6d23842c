from django.contrib import admin

from accounts.admin.base import ScopedAdmin
from accounts.models import Grant, Permission, Role


@admin.register(Role)
class RoleAdmin(ScopedAdmin[Role]):
    list_display = ["name", "rank", "description"]
    ordering = ["-rank", "name"]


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
