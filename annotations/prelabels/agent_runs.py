"""Runs agents on projects, and knows which agents a project has."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from django.db import transaction
from django.utils import timezone

from accounts import perms
from accounts.access import audit
from accounts.access.actor import Actor
from accounts.access.mirror import require
from accounts.automation import agent_plans, tools
from accounts.errors import Conflict, Invalid
from accounts.models import Agent
from accounts.rls import acting_as
from annotations.models import AgentRun, RunState
from annotations.prelabels.runs import started_in
from datasets.models import Project

NEAREST_LAST = ["system", "tenant", "workspace"]


@transaction.atomic
def run_by_hand(*, actor: Actor, agent: Agent, project: Project) -> list[Mapping[str, Any]]:
    """Runs an agent's steps now, and returns each step's result.

    The steps use the actor's own permissions, not the agent's role.
    """
    actor.require(perms.TOOLS_TEAM_EXECUTE, project.workspace_id, project.pk)
    if not agent.enabled:
        raise Conflict(f"The agent {agent.name} is switched off.")
    if agent.workspace_id not in {None, project.workspace_id}:
        raise Invalid(f"This agent and the project {project.slug} are in different workspaces.")
    driver = replace(actor, agent=agent)
    with acting_as(driver):
        results = take_steps(driver, agent, project)
        run = AgentRun(name=agent.name, version=agent.version, **started_in(project, driver))
        run.state, run.ended_at = RunState.SUCCEEDED, timezone.now()
        require(driver, "create", run)
        run.save(force_insert=True)
    return results


def take_steps(actor: Actor, agent: Agent, project: Project) -> list[Mapping[str, Any]]:
    """Runs the agent's steps in one transaction, so a refused step undoes the earlier steps."""
    with transaction.atomic():
        results = [
            tools.call_tool(actor=actor, name=name, arguments=arguments)
            for name, arguments in agent_plans.steps(agent, project.slug)
        ]
        audit.record(actor, "agent.ran", project, version=agent.version)
    return results


def in_force(agents: Iterable[Agent], project: Project) -> list[Agent]:
    """The enabled agents that triggers and schedules may run on the project.

    Among agents of the same name, a workspace's overrides the tenant's, which overrides the
    system's. That is how a fork replaces its original.
    """
    nearest = {
        agent.name: agent
        for agent in sorted(agents, key=lambda agent: NEAREST_LAST.index(agent.reach))
        if agent.tenant_id in {None, project.tenant_id}
        and agent.workspace_id in {None, project.workspace_id}
    }
    return [agent for agent in nearest.values() if agent.enabled and _covers(agent, project)]


def _covers(agent: Agent, project: Project) -> bool:
    match agent.configuration["projects"]:
        case "all":
            return True
        case "pre-labelled":
            return project.pre_labelling == "model"
        case slugs:
            return project.slug in slugs
