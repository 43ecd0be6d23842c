from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from accounts.automation import tools

TYPES = {
    serializers.BooleanField: "boolean",
    serializers.IntegerField: "integer",
    serializers.FloatField: "number",
    serializers.ListField: "array",
    serializers.DictField: "object",
    serializers.Serializer: "object",
}


def json_schema(field: Any) -> dict[str, Any]:
    """A serializer field's JSON Schema, inline as MCP clients need. drf-spectacular uses `$ref`."""
    kind = next((name for base, name in TYPES.items() if isinstance(field, base)), "string")
    schema: dict[str, Any] = {
        "type": kind,
        "description": field.help_text,
        "enum": list(field.choices) if isinstance(field, serializers.ChoiceField) else None,
        "minimum": getattr(field, "min_value", None),
        "maximum": getattr(field, "max_value", None),
    }
    if isinstance(field, serializers.Serializer):
        schema["properties"] = {name: json_schema(each) for name, each in field.fields.items()}
        schema["required"] = [name for name, each in field.fields.items() if each.required]
        schema["additionalProperties"] = False
    elif kind in {"array", "object"}:
        schema["items" if kind == "array" else "additionalProperties"] = json_schema(field.child)
    return {name: value for name, value in schema.items() if value is not None}


class ToolOut(serializers.Serializer[tools.Tool]):
    name = serializers.CharField()
    description = serializers.CharField()
    permission = serializers.CharField()
    only_reads = serializers.BooleanField()
    input_schema = serializers.SerializerMethodField()

    def get_input_schema(self, tool: tools.Tool) -> dict[str, Any]:
        return json_schema(tool.arguments())


class ToolList(serializers.Serializer[Any]):
    results = ToolOut(many=True)
    next = serializers.CharField(allow_null=True)


class Tools(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN}

    @extend_schema(responses=ToolList)
    def get(self, request: Request) -> Response:
        """The tools that the caller can use, each with the JSON Schema of its arguments."""
        return Response(ToolList({"results": tools.usable(self.actor), "next": None}).data)


class OneTool(Endpoint):
    reads_request_itself = True
    needs = {"POST": ANYONE_SIGNED_IN}

    @extend_schema(request=OpenApiTypes.OBJECT, responses=OpenApiTypes.OBJECT)
    def post(self, request: Request, name: str) -> Response:
        """Call a tool. The body is its arguments."""
        return Response(tools.call_tool(actor=self.actor, name=name, arguments=dict(request.data)))
