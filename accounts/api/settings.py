from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from accounts.api.people import Place, workspace_named
from accounts.models.settings import Tier
from accounts.site_settings import configuration


class Slot(Place):
    tier = serializers.ChoiceField(Tier.values)


class SettingIn(Slot):
    value = serializers.JSONField()


class SettingOut(serializers.Serializer[None]):
    key = serializers.CharField()
    value = serializers.JSONField()
    set_by = serializers.CharField(help_text="The most specific tier that sets it, or `default`.")
    description = serializers.CharField()
    schema = serializers.DictField()
    tiers = serializers.ListField(child=serializers.CharField())


class SettingList(serializers.Serializer[None]):
    results = SettingOut(many=True)
    next = serializers.CharField(allow_null=True)


class Settings(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN}

    @extend_schema(parameters=[Place], responses=SettingList)
    def get(self, request: Request) -> Response:
        """Every setting as it applies to the caller, in the tenant or in one workspace."""
        workspace = workspace_named(self.actor, self.query(Place))
        resolved = configuration.resolve(self.actor.tenant.pk, workspace.pk if workspace else None)
        results = [
            {
                "key": name,
                "value": resolved[name].value,
                "set_by": resolved[name].source,
                "description": key.description,
                "schema": key.schema,
                "tiers": list(key.tiers),
            }
            for name, key in sorted(configuration.KEYS.items())
        ]
        return Response({"results": results, "next": None})


class OneSetting(Endpoint):
    needs = {"PUT": ANYONE_SIGNED_IN, "DELETE": ANYONE_SIGNED_IN}

    @extend_schema(request=SettingIn, responses={204: None})
    def put(self, request: Request, key: str) -> Response:
        """Set a key at one tier."""
        body = self.body(SettingIn)
        configuration.set_value(**self._slot(key, body), value=body["value"])
        return Response(status=204)

    @extend_schema(parameters=[Slot], responses={204: None})
    def delete(self, request: Request, key: str) -> Response:
        """Unset a key at one tier, so that the next tier's value applies."""
        configuration.clear_value(**self._slot(key, self.query(Slot)))
        return Response(status=204)

    def _slot(self, key: str, given: dict[str, Any]) -> dict[str, Any]:
        workspace = workspace_named(self.actor, given)
        return {
            "actor": self.actor,
            "name": key,
            "tier": Tier(given["tier"]),
            "workspace": workspace,
        }
