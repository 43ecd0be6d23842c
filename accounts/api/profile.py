from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.access.actor import Actor
from accounts.access.mirror import visible
from accounts.api.endpoint import ANYONE_SIGNED_IN, Endpoint
from accounts.auth import sessions
from accounts.models import Session, Tenant, User
from accounts.people import profiles


class Profile(serializers.Serializer[Actor]):
    id = serializers.UUIDField(source="user.id")
    email = serializers.CharField(source="user.email")
    name = serializers.CharField(source="user.name")
    role = serializers.CharField()
    permissions = serializers.SerializerMethodField()
    tenant = serializers.CharField(source="tenant.slug")
    tenant_id = serializers.UUIDField(source="tenant.id")
    assigned_view_id = serializers.UUIDField(source="confined_to", allow_null=True)
    tenants = serializers.SerializerMethodField()

    def get_permissions(self, actor: Actor) -> list[str]:
        aliases = {alias for name, alias in actor.aliases.items() if name in actor.permissions}
        return sorted(actor.permissions) + sorted(aliases)

    def get_tenants(self, actor: Actor) -> list[str]:
        return list(visible(actor, Tenant).values_list("slug", flat=True))


class ProfileEdit(serializers.Serializer[None]):
    name = serializers.CharField(allow_blank=True)


class OwnProfile(serializers.Serializer[User]):
    id = serializers.UUIDField(read_only=True)
    email = serializers.CharField(read_only=True)
    name = serializers.CharField(required=False, allow_blank=True, max_length=200)
    pronouns = serializers.CharField(
        required=False, allow_blank=True, allow_null=True, max_length=40
    )

    def validate_pronouns(self, value: str | None) -> str:
        return value or ""


class SessionOut(serializers.Serializer[Session]):
    id = serializers.UUIDField()
    kind = serializers.CharField()
    address = serializers.CharField(allow_null=True)
    client = serializers.CharField()
    created_at = serializers.DateTimeField()
    last_seen_at = serializers.DateTimeField()
    current = serializers.SerializerMethodField()

    def get_current(self, session: Session) -> bool:
        return bool(session.pk == self.context["current"])


class Me(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN, "PATCH": ANYONE_SIGNED_IN}

    @extend_schema(responses=Profile)
    def get(self, request: Request) -> Response:
        """The caller, with the permissions they hold anywhere in the active tenant."""
        return Response(Profile(self.actor).data)

    @extend_schema(request=ProfileEdit, responses=Profile)
    def patch(self, request: Request) -> Response:
        """Change the caller's name."""
        profiles.rename(actor=self.actor, **self.body(ProfileEdit))
        return Response(Profile(self.actor).data)


class UserProfile(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN, "PUT": ANYONE_SIGNED_IN}

    @extend_schema(responses=OwnProfile)
    def get(self, request: Request) -> Response:
        """The caller's own profile."""
        return Response(OwnProfile(self.actor.person).data)

    @extend_schema(request=OwnProfile, responses=OwnProfile)
    def put(self, request: Request) -> Response:
        """Change the caller's name or pronouns. A field that is left out stays as it is."""
        profiles.edit(actor=self.actor, **self.body(OwnProfile))
        return Response(OwnProfile(self.actor.person).data)


class MySessions(Endpoint):
    needs = {"GET": ANYONE_SIGNED_IN}
    ordering = "-id"

    @extend_schema(responses=SessionOut(many=True))
    def get(self, request: Request) -> Response:
        """The caller's sign-ins that have not ended."""
        current = sessions.current_id(self.actor)
        return self.listing(sessions.live(self.actor), SessionOut, current=current)


class MySession(Endpoint):
    needs = {"DELETE": ANYONE_SIGNED_IN}

    @extend_schema(responses={204: None})
    def delete(self, request: Request, id: UUID) -> Response:
        """End one of the caller's sessions."""
        sessions.end(actor=self.actor, session_id=id)
        return Response(status=204)
