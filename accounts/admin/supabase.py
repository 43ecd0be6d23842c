from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from accounts import supabase
from accounts.admin.base import ScopedAdmin
from accounts.models import SamlAccount, SupabaseLink
from accounts.models.supabase import PENDING


class PendingFilter(admin.SimpleListFilter):
    title = parameter_name = "sync"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("pending", "Pending")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return queryset.filter(PENDING) if self.value() else queryset


@admin.register(SupabaseLink)
class SupabaseLinkAdmin(ScopedAdmin[SupabaseLink]):
    list_display = ["user", "state", "synced_at", "block", "error"]
    list_select_related = ["user"]
    list_filter = [PendingFilter]
    search_fields = ["user__email"]

    def get_model_perms(self, request: HttpRequest) -> dict[str, bool]:
        return super().get_model_perms(request) if supabase.is_configured() else {}


@admin.register(SamlAccount)
class SamlAccountAdmin(ScopedAdmin[SamlAccount]):
    list_display = ["user", "sub", "provider", "block"]
    list_select_related = ["user"]
    search_fields = ["user__email"]

    def get_model_perms(self, request: HttpRequest) -> dict[str, bool]:
        return super().get_model_perms(request) if supabase.is_configured() else {}
