from typing import Any
from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import find, visible
from accounts.api.endpoint import Endpoint
from accounts.automation import agents
from accounts.models import Agent, AgentVersion
from accounts.people import tenancy

READS, CHANGES = (perms.AGENTS_TEAM_READ,), (perms.AGENTS_TEAM_MANAGE, perms.AGENTS_ADMIN_UPDATE)


class AgentPlace(serializers.Serializer[Any]):
    workspace = serializers.CharField(
        required=False, allow_null=True, help_text="Leave it out for the whole tenant."
    )


class Definition(serializers.Serializer[Any]):
    description = serializers.CharField(required=False, allow_blank=True, max_length=500)
    role = serializers.CharField()
    tools = serializers.ListField(child=serializers.CharField(max_length=60), max_length=50)
    configuration = serializers.DictField()
    enabled = serializers.BooleanField(required=False)


class AgentIn(Definition, AgentPlace):
    name = serializers.SlugField(max_length=50)


class VersionNumber(serializers.Serializer[Any]):
    version = serializers.IntegerField(min_value=1, max_value=2**31 - 1)


class AgentChange(Definition):
    version = serializers.IntegerField(
        required=False, help_text="The version that you last saw. 409 unless it is the newest."
    )


class VersionOut(Definition, VersionNumber):
    role = serializers.CharField(source="role_id")
    note = serializers.CharField()
    created_at = serializers.DateTimeField()


class AgentOut(VersionOut):
    id = serializers.UUIDField()
    name = serializers.CharField()
    reach = serializers.ChoiceField(["system", "tenant", "workspace"])
    workspace_id = serializers.UUIDField(allow_null=True)


class AgentEndpoint(Endpoint):
    def placed(self, shape: type[AgentPlace]) -> dict[str, Any]:
        body = self.body(shape)
        named = body.pop("workspace", None)
        return {**body, "workspace": tenancy.find_workspace(self.actor, named) if named else None}


class Agents(AgentEndpoint):
    needs = {"GET": READS, "POST": (perms.AGENTS_TEAM_MANAGE,)}

    @extend_schema(responses=AgentOut(many=True))
    def get(self, request: Request) -> Response:
        """The agents of the system, of the tenant, and of its workspaces."""
        return self.listing(visible(self.actor, Agent), AgentOut)

    @extend_schema(request=AgentIn, responses={201: AgentOut})
    def post(self, request: Request) -> Response:
        """Create an agent, with a role no higher than the caller's."""
        agent = agents.create_agent(actor=self.actor, **self.placed(AgentIn))
        return Response(AgentOut(agent).data, 201)


class OneAgent(Endpoint):
    needs = {"GET": READS, "PATCH": CHANGES}

    @extend_schema(responses=AgentOut)
    def get(self, request: Request, id: UUID) -> Response:
        """An agent's current version."""
        return Response(AgentOut(self.row(Agent, pk=id)).data)

    @extend_schema(request=AgentChange, responses=AgentOut)
    def patch(self, request: Request, id: UUID) -> Response:
        """Edit an agent, which makes a new version. Omitted fields keep their values."""
        agent = find(self.actor, Agent, pk=id)
        agents.require_editable(self.actor, agent)
        agents.edit_agent(actor=self.actor, agent=agent, **self.body(AgentChange, partial=True))
        return Response(AgentOut(agent).data)


class AgentVersions(Endpoint):
    needs = {"GET": READS}
    ordering = "-id"

    @extend_schema(responses=VersionOut(many=True))
    def get(self, request: Request, id: UUID) -> Response:
        """An agent's history, newest first."""
        rows = visible(self.actor, AgentVersion).filter(agent=self.row(Agent, pk=id))
        return self.listing(rows, VersionOut)


class Fork(AgentEndpoint):
    needs = {"POST": (perms.AGENTS_TEAM_MANAGE,)}

    @extend_schema(request=AgentPlace, responses={201: AgentOut})
    def post(self, request: Request, id: UUID) -> Response:
        """Copy an agent into the tenant or a workspace, where the copy overrides the original."""
        agent = self.row(Agent, pk=id)
        copy = agents.fork(actor=self.actor, agent=agent, **self.placed(AgentPlace))
        return Response(AgentOut(copy).data, 201)


class Rollback(Endpoint):
    needs = {"POST": CHANGES}

    @extend_schema(request=VersionNumber, responses=AgentOut)
    def post(self, request: Request, id: UUID) -> Response:
        """Roll an agent back, by making a new version with an older version's definition."""
        agent = self.row(Agent, pk=id)
        agents.roll_back(actor=self.actor, agent=agent, **self.body(VersionNumber))
        return Response(AgentOut(agent).data)
