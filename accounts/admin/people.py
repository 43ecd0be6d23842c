from django.contrib import admin

from accounts.admin.base import ScopedAdmin, ScopedFilter
from accounts.models import Membership, Password, Session, User


@admin.register(User)
class UserAdmin(ScopedAdmin[User]):
    list_display = ["email", "name", "is_active"]
    search_fields = ["email", "name"]
    ordering = ["email"]


@admin.register(Membership)
class MembershipAdmin(ScopedAdmin[Membership]):
    list_display = ["user", "role", "workspace", "ended_at"]
    list_filter = ["role", ("workspace", ScopedFilter)]


@admin.register(Session)
class SessionAdmin(ScopedAdmin[Session]):
    list_display = ["created_at", "kind", "address", "client", "last_seen_at", "ended_at"]


@admin.register(Password)
class PasswordAdmin(ScopedAdmin[Password]):
    list_display = ["user", "changed_at"]
