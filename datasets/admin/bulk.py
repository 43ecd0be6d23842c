from django.contrib import admin
from django.utils.html import format_html

from accounts.admin.base import ScopedAdmin
from datasets.models import BulkChange, Erasure, LeftOutPart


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


@admin.register(Erasure)
class ErasureAdmin(ScopedAdmin[Erasure]):
    list_display = ["__str__", "workspace", "state", "ended_at"]
    list_select_related = ["workspace"]
    change_list_template = "admin/erasures.html"
    hidden_fields = ["part_ids", "stored_keys", "receipt"]
    readonly_fields = ["report"]

    def report(self, erasure: Erasure) -> str:
        return format_html('<a href="{}">Open</a>', erasure.get_absolute_url())
