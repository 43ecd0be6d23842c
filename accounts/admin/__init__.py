from django.contrib import admin
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.models import Group

from accounts.admin import audit, people, roles, settings, tenancy

__all__ = ["audit", "auth_admin", "people", "roles", "settings", "tenancy"]

admin.site.disable_action("delete_selected")
# Roles take the place of groups.
admin.site.unregister(Group)
