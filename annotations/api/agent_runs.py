from typing import Any
from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import perms
from accounts.access.mirror import visible
from accounts.api.endpoint import Endpoint
from accounts.models import Agent
from annotations.api.training import RunOut
from annotations.models import AgentRun
from annotations.prelabels import agent_runs
from datasets.catalogue.projects import find_project
from datasets.tools import InProject


class AgentRunOut(RunOut):
    project = serializers.UUIDField(source="project_id")
    version = serializers.IntegerField()
    error = serializers.CharField()


class StepResults(serializers.Serializer[Any]):
    steps = serializers.ListField(child=serializers.DictField())


class AgentRuns(Endpoint):
    needs = {"GET": (perms.AGENTS_TEAM_READ,), "POST": (perms.TOOLS_TEAM_EXECUTE,)}
    ordering = "-id"

    @extend_schema(responses=AgentRunOut(many=True))
    def get(self, request: Request, id: UUID) -> Response:
        """An agent's runs, newest first."""
        rows = visible(self.actor, AgentRun).filter(agent=self.row(Agent, pk=id))
        return self.listing(rows, AgentRunOut)

    @extend_schema(request=InProject, responses=StepResults)
    def post(self, request: Request, id: UUID) -> Response:
        """Run an agent on a project now, with the caller's own permissions."""
        agent = self.row(Agent, pk=id)
        project = find_project(self.actor, self.body(InProject)["project"])
        steps = agent_runs.run_by_hand(actor=self.actor, agent=agent, project=project)
        return Response({"steps": steps})
