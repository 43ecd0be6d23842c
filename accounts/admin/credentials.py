from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from accounts.admin.base import ScopedAdmin
from accounts.auth import api_keys
from accounts.models import (
    AddressChange,
    ApiKey,
    Authenticator,
    KnownSecret,
    Password,
    RateCounter,
    SentForm,
    Session,
)
from accounts.web.pages import actor_of
from accounts.web.revocations import report_revocation


@admin.register(ApiKey)
class ApiKeyAdmin(ScopedAdmin[ApiKey]):
    list_display = ["name", "prefix", "user", "scopes", "state", "last_used_at", "expires_at"]
    list_select_related = ["user"]
    search_fields = ["name", "prefix", "user__email"]
    actions = ["revoke"]

    @admin.action(description="Revoke the selected keys")
    def revoke(self, request: HttpRequest, selected: QuerySet[ApiKey]) -> HttpResponse | None:
        """Revokes the keys. If anything else would end with them, it shows that and asks first."""
        actor, keys = actor_of(request), list(selected)
        previews = [api_keys.preview_revocation(actor=actor, key=key) for key in keys]
        if "confirmed" not in request.POST and any(each.ends_more for each in previews):
            title = f"Revoke {keys[0]}?" if len(keys) == 1 else f"Revoke {len(keys)} keys?"
            return self.page(request, "admin/revoke_keys.html", title, previews=previews)
        for key in keys:
            report_revocation(request, api_keys.revoke_key(actor=actor, key=key))
        return None


@admin.register(Session)
class SessionAdmin(ScopedAdmin[Session]):
    list_display = ["created_at", "kind", "address", "client", "last_seen_at", "ended_at"]
    is_personal = True


@admin.register(Password, Authenticator, AddressChange, SentForm)
class SecretAdmin(ScopedAdmin[Password]):
    list_display = ["user", "created_at"]
    is_personal = True


@admin.register(KnownSecret)
class PlatformTableAdmin(ScopedAdmin[Any]):
    list_display = ["__str__", "created_at"]

    def get_model_perms(self, request: HttpRequest) -> dict[str, bool]:
        return super().get_model_perms(request) if actor_of(request).is_platform_admin else {}


@admin.register(RateCounter)
class RateCounterAdmin(PlatformTableAdmin):
    list_display = ["key", "count", "resets_at"]
    search_fields = ["key"]
    ordering = ["-resets_at"]
    deletable = True
