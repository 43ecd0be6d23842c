from django.contrib import admin

from accounts.admin.base import ScopedAdmin
from accounts.models import Setting


@admin.register(Setting)
class SettingAdmin(ScopedAdmin[Setting]):
    list_display = ["key", "value", "workspace"]
