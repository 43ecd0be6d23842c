from django.contrib import admin
from django.utils.html import format_html

from accounts.admin.base import ScopedAdmin
from datasets.models import BulkChange, LeftOutPart


@admin.register(BulkChange)
class BulkChangeAdmin(ScopedAdmin[BulkChange]):
    list_display = ["description", "project", "state", "changed", "created_at", "report"]
    list_select_related = ["project"]
    list_filter = ["state"]
    hidden_fields = ["scopes", "credential"]
    readonly_fields = ["report"]

    def report(self, change: BulkChange) -> str:
        return format_html('<a href="{}">Open</a>', change.get_absolute_url())


@admin.register(LeftOutPart)
class LeftOutPartAdmin(ScopedAdmin[LeftOutPart]):
    list_display = ["name", "reason", "created_at"]
    search_fields = ["name"]
