from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.parsing import uploaded_bytes
from datasets.api.bulk import BulkChangeOut, BulkPreview
from datasets.api.projects import ProjectEndpoint
from datasets.bulk import tables
from datasets.bulk.actions import UPDATING
from datasets.catalogue.filters import texts
from datasets.tables.reading import Answers


class TableQuery(serializers.Serializer[None]):
    dry_run = serializers.BooleanField(default=False)
    sheet = serializers.CharField(default="")
    id_column = serializers.CharField(default="", help_text="The heading of the column of parts.")
    decimal = serializers.RegexField(r"^[.,]$", default="", help_text="The decimal mark.")
    encoding = serializers.RegexField(r"^[\w-]+$", default="", help_text="Such as cp1250.")


class TableQuestion(serializers.Serializer[Any]):
    key = serializers.CharField(help_text="The query parameter that answers it.")
    text = serializers.CharField()
    options = texts()


class TableReport(serializers.Serializer[Any]):
    question = TableQuestion(allow_null=True, help_text="If there is one, nothing was changed.")
    id_column = serializers.CharField()
    columns = serializers.DictField(child=serializers.CharField(), help_text="Keys by heading.")
    notes = texts()
    count = serializers.IntegerField(help_text="The parts that get tags.")
    example = serializers.CharField()
    unmatched_count = serializers.IntegerField()
    unmatched = texts(help_text="The first 1,000 rows that match no part.")
    refused_count = serializers.IntegerField()
    refused = texts(help_text="The first 1,000 rows that can't be used, and why.")
    preview = BulkPreview(allow_null=True)
    change = BulkChangeOut(allow_null=True)


class TagTable(ProjectEndpoint):
    reads_request_itself = True
    needs = {"POST": UPDATING}
    parser_classes = [MultiPartParser]

    @extend_schema(
        parameters=[TableQuery],
        request={"application/octet-stream": OpenApiTypes.BINARY},
        responses=TableReport,
    )
    def post(self, request: Request, project: str) -> Response:
        """Make tags of the columns of a CSV or .xlsx file, which may be gzipped."""
        query = self.query(TableQuery)
        dry_run = query.pop("dry_run")
        report = tables.tag_from_table(
            actor=self.actor,
            project=self.project,
            content=uploaded_bytes(request),
            answers=Answers(**query),
            dry_run=dry_run,
        )
        return Response(TableReport(report).data)
