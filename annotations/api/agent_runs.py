from typing import Any
from uuid import UUID

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts import agents, tools
from accounts.api.endpoint import Endpoint
from accounts.mirror import visible
from accounts.models import Agent
from annotations import agent_runs
from annotations.api.training import RunOut
from annotations.models import AgentRun
from datasets.projects import find_project
from datasets.tools import InProject


class AgentRunOut(RunOut):
    project = serializers.UUIDField(source="project_id")
    version = serializers.IntegerField()
    error = serializers.CharField()


class StepResults(serializers.Serializer[Any]):
    steps = serializers.ListField(child=serializers.DictField())


class AgentRuns(Endpoint):
    needs = {"GET": (agents.READS,), "POST": (tools.EXECUTES,)}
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
