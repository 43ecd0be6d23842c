from django.contrib import admin
from django.utils.html import format_html

from accounts.admin.base import ScopedAdmin
from accounts.models import Agent, AgentVersion


@admin.register(Agent)
class AgentAdmin(ScopedAdmin[Agent]):
    list_display = ["name", "reach", "role", "version", "enabled", "own_page"]
    list_select_related = ["role"]
    readonly_fields = ["own_page"]

    @admin.display(description="page")
    def own_page(self, agent: Agent) -> str:
        return format_html('<a href="{}">Edit, fork or run it</a>', agent.get_absolute_url())


@admin.register(AgentVersion)
class AgentVersionAdmin(ScopedAdmin[AgentVersion]):
    list_display = ["agent", "version", "note", "created_at"]
    list_select_related = ["agent"]
    hidden_fields = ["author"]
