from typing import Any

from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponseBase
from django.utils import timezone

from accounts.admin.base import ScopedAdmin, ScopedFilter
from accounts.models import AuditEvent
from accounts.reports import audit_search
from accounts.web.pages import actor_of

# Action prefixes for each choice of the filter. Querying the distinct actions would scan the log.
KINDS = {
    "Sign-ins": ["user.signed_in", "user.address", "sign_in.", "session.", "password.", "totp."],
    "Refusals": ["request.refused", "sign_in.failed"],
    "People and roles": ["user.o", "user.re", "user.invited", "role.", "member.", "invitation."],
    "API keys": ["key."],
    "Pushes": ["part.pushed", "upload."],
    "Fetched files": ["file.signed", "mesh.signed", "arrays.signed"],
    "Queue": ["part.claimed", "part.handed", "part.lease", "part.assigned", "part.unassigned"],
    "Submissions and reviews": ["part.submitted", "part.approved", "part.rejected"],
    "Snapshots": ["snapshot.", "pin."],
    "Models": ["model.", "inference.", "part.pre_labelled"],
    "Agents and tools": ["agent.", "tool."],
    "Settings": ["setting."],
}


class KindFilter(admin.SimpleListFilter):
    title = parameter_name = "kind"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [(kind, kind) for kind in KINDS]

    def queryset(
        self, request: HttpRequest, queryset: QuerySet[AuditEvent]
    ) -> QuerySet[AuditEvent]:
        starts = [Q(action__startswith=start) for start in KINDS.get(self.value() or "", [])]
        return queryset.filter(Q(*starts, _connector=Q.OR))


@admin.register(AuditEvent)
class AuditEventAdmin(ScopedAdmin[AuditEvent]):
    list_display = ["when", "actor_name", "action", "target_name", "address"]
    list_filter = [KindFilter, "created_at", ("workspace", ScopedFilter)]
    search_fields = ["actor_name", "action", "target_name", "credential"]
    change_list_template = "admin/audit.html"
    hidden_fields = ["actor"]
    actions = ["export"]

    @admin.display(description="when", ordering="id")
    def when(self, event: AuditEvent) -> str:
        return f"{timezone.localtime(event.created_at):%Y-%m-%d %H:%M:%S %Z}"

    @admin.action(description="Export as CSV")
    def export(self, request: HttpRequest, selected: QuerySet[AuditEvent]) -> HttpResponseBase:
        return audit_search.export(actor_of(request), selected)
