from datetime import UTC
from typing import Any

from django.http import HttpResponseBase
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.endpoint import Endpoint
from accounts.site_settings import time_zones
from annotations.reports import work
from annotations.workflow.periods import Period


class PeriodQuery(serializers.Serializer[None]):
    def get_fields(self) -> dict[str, Any]:
        # `from` is a keyword, so it can't be declared as an attribute.
        help_text = "A day in the tenant's time zone, which is included, or an ISO 8601 time."
        return {
            name: serializers.CharField(required=False, allow_blank=True, help_text=help_text)
            for name in ("from", "to")
        } | super().get_fields()

    def validate(self, values: dict[str, Any]) -> dict[str, Any]:
        zone = time_zones.of(self.context["actor"]) if "actor" in self.context else UTC
        period = Period.parse(values.pop("from", None), values.pop("to", None), zone)
        return {**values, "period": period}


class WorkQuery(PeriodQuery):
    project = serializers.SlugField(required=False, allow_blank=True)
    format = serializers.ChoiceField(["json", "csv"], default="json")


class WorkOut(serializers.Serializer[work.Work]):
    person = serializers.UUIDField()
    email = serializers.CharField(allow_null=True)
    project = serializers.CharField()
    parts_submitted = serializers.IntegerField()
    faces_submitted = serializers.IntegerField()
    parts_approved = serializers.IntegerField()
    faces_approved = serializers.IntegerField()
    parts_sent_back = serializers.IntegerField()
    faces_sent_back = serializers.IntegerField()
    gold_accuracy = serializers.FloatField(allow_null=True, help_text="In percent.")
    active_seconds = serializers.IntegerField()
    parts_reworked = serializers.IntegerField(help_text="Each time a part was done again.")
    faces_reworked = serializers.IntegerField()


class WorkReportOut(serializers.Serializer[object]):
    results = WorkOut(many=True)
    next = serializers.CharField(allow_null=True, help_text="Null, as the report is not paged.")


class WorkReport(Endpoint):
    needs = {"GET": work.READERS}

    @extend_schema(
        parameters=[WorkQuery],
        responses={(200, "application/json"): WorkReportOut, (200, "text/csv"): str},
    )
    def get(self, request: Request) -> HttpResponseBase:
        """What each person did in each project during a period.

        Annotators and contributors get only their own rows.
        """
        asked = self.query(WorkQuery)
        if asked.pop("format") == "csv":
            return work.export(self.actor, **asked)
        rows = work.report(self.actor, **asked)
        return Response(WorkReportOut({"results": rows, "next": None}).data)
