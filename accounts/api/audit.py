from django.http import HttpResponseBase
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request

from accounts import perms
from accounts.api.endpoint import Endpoint
from accounts.models import AuditEvent
from accounts.reports import audit_search


class AuditQuery(serializers.Serializer[None]):
    action = serializers.CharField(required=False, help_text="`part.claimed`, or all of `part`.")
    actor = serializers.CharField(required=False, help_text="An email address or a user's id.")
    target = serializers.CharField(required=False, help_text="A name or an id.")
    credential = serializers.CharField(required=False)
    workspace = serializers.CharField(required=False)
    since = serializers.DateTimeField(required=False)
    until = serializers.DateTimeField(required=False)
    format = serializers.ChoiceField(["json", "csv"], default="json", help_text="CSV is not paged.")


class EventOut(serializers.Serializer[AuditEvent]):
    id = serializers.UUIDField()
    created_at = serializers.DateTimeField()
    action = serializers.CharField()
    actor = serializers.CharField(source="actor_name")
    actor_id = serializers.UUIDField(allow_null=True)
    agent = serializers.CharField(source="details.agent", default=None, allow_null=True)
    agent_id = serializers.UUIDField(allow_null=True)
    credential = serializers.CharField()
    address = serializers.CharField(allow_null=True)
    target_type = serializers.CharField()
    target_id = serializers.UUIDField(allow_null=True)
    target = serializers.CharField(source="target_name")
    workspace_id = serializers.UUIDField(allow_null=True)
    details = serializers.DictField()


class Audit(Endpoint):
    needs = {"GET": (perms.AUDIT_TEAM_READ,)}
    ordering = "-id"

    @extend_schema(
        parameters=[AuditQuery],
        responses={(200, "application/json"): EventOut(many=True), (200, "text/csv"): str},
    )
    def get(self, request: Request) -> HttpResponseBase:
        """The audit log, newest first."""
        filters = self.query(AuditQuery)
        events = audit_search.matching(self.actor, filters)
        if filters["format"] == "csv":
            return audit_search.export(self.actor, events)
        return self.listing(events, EventOut)
