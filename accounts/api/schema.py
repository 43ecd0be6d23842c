"""The parts of the OpenAPI document that drf-spectacular can't infer from the routes."""

from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.openapi import AutoSchema
from rest_framework import serializers

IGNORED_FIELDS = "Other fields are ignored, and the answer then lists them in `ignored_fields`."


class Error(serializers.Serializer[None]):
    error = serializers.CharField()
    message = serializers.CharField()
    requiredPermission = serializers.CharField(required=False, allow_null=True)  # noqa: N815
    userRole = serializers.CharField(required=False)  # noqa: N815


class Schema(AutoSchema):
    def _get_response_bodies(self, direction: Any = "response") -> Any:
        refusal = self._get_response_for_code(Error, "4XX", direction=direction)  # type: ignore[no-untyped-call]
        refusal["description"] = "Refused. `message` says why."
        return {**super()._get_response_bodies(direction), "4XX": refusal}

    def get_tags(self) -> list[str]:
        return [type(self.view).__module__.rpartition(".")[2]]

    def get_operation_id(self) -> str:
        return f"{self.method.lower()}{type(self.view).__name__}"

    def get_description(self) -> str:  # type: ignore[override]
        handler = getattr(self.view, self.method.lower())
        note = IGNORED_FIELDS if self.method == "PATCH" else ""
        return " ".join(f"{handler.__doc__ or ''} {note}".split())


class BearerScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = "accounts.api.authentication.ActorAuthentication"
    name = "bearer"

    def get_security_definition(self, auto_schema: AutoSchema) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer", "description": "An access token or API key."}
