from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import find, visible
from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from accounts.api.people import SectionOut
from accounts.auth import api_keys
from accounts.models import ApiKey

STATES = ["active", "expired", "revoked"]


class KeyIn(serializers.Serializer[ApiKey]):
    name = serializers.CharField(max_length=100)
    scopes = serializers.ListField(
        child=serializers.CharField(), max_length=100, help_text="`*`, `read`, or permissions."
    )
    expires_at = serializers.DateTimeField(required=False, allow_null=True)


class KeyOut(KeyIn):
    id = serializers.UUIDField()
    prefix = serializers.CharField()
    creator = serializers.UUIDField(source="user_id")
    state = serializers.ChoiceField(STATES)
    created_at = serializers.DateTimeField()
    last_used_at = serializers.DateTimeField(allow_null=True)


class NewKey(KeyOut):
    key = serializers.CharField(help_text="Shown only now.")


class Keys(Endpoint):
    needs = {"GET": (perms.API_KEYS_OWN_MANAGE,), "POST": (perms.API_KEYS_OWN_MANAGE,)}

    @extend_schema(responses=KeyOut(many=True))
    def get(self, request: Request) -> Response:
        """The caller's keys in this tenant. A tenant's admin sees everyone's."""
        api_keys.require_person(self.actor)
        return self.listing(visible(self.actor, ApiKey), KeyOut)

    @extend_schema(request=KeyIn, responses={201: NewKey})
    def post(self, request: Request) -> Response:
        """Make a key. It has its creator's permissions within its scopes, and never gains any."""
        key, secret = api_keys.create_key(actor=self.actor, **self.body(KeyIn))
        return Response(
            {**KeyOut(key).data, "key": secret}, 201, headers={"Cache-Control": "no-store"}
        )


class OneKey(Endpoint):
    needs = {"DELETE": ANYONE_SIGNED_IN}

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """Revoke a key."""
        api_keys.require_person(self.actor)
        api_keys.revoke_key(actor=self.actor, key=find(self.actor, ApiKey, pk=id))
        return Response(status=204)


class RevocationOut(serializers.Serializer[api_keys.Revocation]):
    changed = serializers.BooleanField(help_text="False if the key was revoked already.")
    sections = SectionOut(many=True)


class KeyRevocation(Endpoint):
    needs = dict.fromkeys(["GET", "PUT"], ANYONE_SIGNED_IN)

    @extend_schema(responses=RevocationOut)
    def get(self, request: Request, id: UUID) -> Response:
        """What would end with a key."""
        found = api_keys.preview_revocation(actor=self.actor, key=self._key(id))
        return Response(RevocationOut(found).data)

    @extend_schema(request=None, responses=RevocationOut)
    def put(self, request: Request, id: UUID) -> Response:
        """Revoke a key, and say what ended with it. Safe to repeat."""
        done = api_keys.revoke_key(actor=self.actor, key=self._key(id))
        return Response(RevocationOut(done).data)

    def _key(self, id: UUID) -> ApiKey:
        api_keys.require_person(self.actor)
        return find(self.actor, ApiKey, pk=id)
