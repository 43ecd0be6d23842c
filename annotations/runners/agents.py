"""Runs an agent that a trigger or a schedule has started, with the agent's own role."""

from uuid import UUID

from accounts import perms
from accounts.rls import acting_as
from annotations.models import AgentRun, RunState
from annotations.prelabels import agent_runs
from annotations.runners.lifecycle import Work, execute_run


def run(run_id: UUID, attempt: int = 0) -> None:
    rows = AgentRun.objects.filter(pk=run_id)
    # The run needs only this permission, because each tool checks its own.
    execute_run(
        _take_steps, "agent", perms.PROJECTS_TEAM_READ, rows=rows, details=rows, attempt=attempt
    )


def _take_steps(work: Work[AgentRun]) -> None:
    """Runs the steps and ends the run in one transaction, so a retry never repeats a step."""
    with work.step() as actor:
        assert actor.agent
        with acting_as(actor):
            agent_runs.take_steps(actor, actor.agent, work.run.project)
        work.end(RunState.SUCCEEDED, version=actor.agent.version)
