"""Starts agents and rules, and keeps new parts out of the queue until a model has labelled them.

`on_project_edited` runs as the user who edits the project. The other entry points are called by
workers, under service access.
"""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.db.models import Q
from django.utils import timezone

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.models import Agent
from accounts.rls import call
from annotations.models import AgentRun, PreLabelModel, RunState
from annotations.prelabels import agent_runs, rules, training
from datasets.catalogue import history
from datasets.models import Part, PartEvent, Project
from datasets.models.projects import PreLabelling
from datasets.signals import Hold


def on_part_read(*, part: Part, **signal: Any) -> Hold | None:
    memo: dict[tuple[UUID, bool], tuple[Project, Hold | None]] = signal.get("memo", {}).setdefault(
        __name__, {}
    )
    if (key := (part.project_id, part.on_hold)) not in memo:
        project = Project.objects.get(pk=part.project_id)
        # A held part comes here again when it is selected.
        memo[key] = project, None if part.on_hold else _on_new_parts(project)
    project, hold = memo[key]
    if project.pre_labelling == PreLabelling.RULES:
        rules.pre_label_new_part(part)
    return hold


def _on_new_parts(project: Project) -> Hold | None:
    candidates = Agent.objects.filter(Q(tenant=None) | Q(tenant_id=project.tenant_id))
    is_awaited = False
    for agent in agent_runs.in_force(candidates, project):
        if agent.configuration["trigger"]["on"] != "new_parts":
            continue
        infers = any(step["tool"] == "run_inference" for step in agent.configuration["steps"])
        if infers and not training.runnable(PreLabelModel.objects.filter(project=project)).exists():
            continue
        _queue(agent, project)
        is_awaited |= infers
    if project.pre_labelling == PreLabelling.OUTSIDE:
        return Hold(processing=False)
    waits_for_model = is_awaited and project.pre_labelling == PreLabelling.MODEL
    return Hold(processing=True) if waits_for_model else None


def on_project_edited(
    *, actor: Actor, project: Project, changes: Mapping[str, Any], **signal: Any
) -> None:
    if name := changes.get("pre_label_model"):
        training.find_runnable(actor, Project.objects.get(pk=project.pk), name)
    if changes.get("pre_labelling") in {"", PreLabelling.RULES}:
        release_held_parts(actor, project, at_once=True)


def release_held_parts(actor: Actor, project: Project, *, at_once: bool = False) -> None:
    """Queues held parts and, if the project uses rules, pre-labels queued parts that are blank."""
    if released := call("release_held_parts", project.pk, at_once):
        audit.record(actor, "project.queued_without_pre_labels", project, parts=released)
    if project.pre_labelling == PreLabelling.RULES:
        rules.pre_label_queued_parts(project)


def start_due_agents(agents: list[Agent], project: Project) -> None:
    for agent in agent_runs.in_force(agents, project):
        trigger = agent.configuration["trigger"]
        if trigger["on"] in {"approvals", "schedule"} and _is_due(agent, trigger, project):
            _queue(agent, project)


def _is_due(agent: Agent, trigger: Mapping[str, Any], project: Project) -> bool:
    last = AgentRun.objects.filter(project=project, name=agent.name).order_by("id").last()
    if trigger["on"] == "schedule":
        return not last or last.created_at + timedelta(hours=trigger["hours"]) <= timezone.now()
    approvals = history.approvals(PartEvent.objects.filter(project_id=project.pk))
    if last:
        approvals = approvals.filter(created_at__gt=last.created_at)
    return bool(approvals[: trigger["count"]].count() == trigger["count"])


def _queue(agent: Agent, project: Project) -> None:
    """Queues a run of the agent on the project, unless a run is already queued.

    Locking the queued run keeps it from starting before this transaction commits, so that it sees
    this transaction's parts.
    """
    same = {"project": project, "agent": agent, "name": agent.name}
    if not AgentRun.objects.filter(state=RunState.QUEUED, **same).select_for_update()[:1]:
        AgentRun.objects.create(workspace_id=project.workspace_id, version=agent.version, **same)
