from django.contrib import admin

from accounts.admin.base import ScopedAdmin
from accounts.models import AuditEvent


@admin.register(AuditEvent)
class AuditEventAdmin(ScopedAdmin[AuditEvent]):
    list_display = ["created_at", "actor_name", "action", "target_name", "address"]
