from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.actor import Actor
from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from accounts.mirror import visible
from accounts.models import Tenant


class Profile(serializers.Serializer[Actor]):
    id = serializers.UUIDField(source="user.id")
    email = serializers.CharField(source="user.email")
    name = serializers.CharField(source="user.name")
    role = serializers.CharField()
    permissions = serializers.SerializerMethodField()
    tenant = serializers.CharField(source="tenant.slug")
    tenant_id = serializers.UUIDField(source="tenant.id")
    tenants = serializers.SerializerMethodField()

    def get_permissions(self, actor: Actor) -> list[str]:
        aliases = {alias for name, alias in actor.aliases.items() if name in actor.permissions}
        return sorted(actor.permissions) + sorted(aliases)

    def get_tenants(self, actor: Actor) -> list[str]:
        return list(visible(actor, Tenant).values_list("slug", flat=True))


class Me(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN}

    @extend_schema(responses=Profile)
    def get(self, request: Request) -> Response:
        """The caller, with the permissions they hold anywhere in the active tenant."""
        return Response(Profile(self.actor).data)
