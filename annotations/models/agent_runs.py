from django.db import models

from accounts import perms
from accounts.models.endings import Endings, Fate
from accounts.plumbing import times
from accounts.rls import Policy, Trigger, all_of, holds, is_caller
from annotations.models.runs import OF_PROJECT, STARTED_BY_CALLER, Run, index_of_unfinished
from datasets.models.conditions import holds_in_project


class AgentRun(Run):
    """One execution of an agent's steps.

    A run that a person starts is done within their request, with their permissions. Only a trigger
    or a schedule can queue a run, so a person can't use the agent's role to gain access.
    """

    name = models.SlugField(db_index=False, help_text="The agent's.")
    version = models.IntegerField()
    error = models.TextField(blank=True)

    endings = Endings(offboarding=Fate.ENDED, forgetting=Fate.SCRUBBED, erasing=Fate.SCRUBBED)

    class Meta:
        indexes = [
            models.Index(fields=["project", "name", "id"], name="agent_run_by_name"),
            *index_of_unfinished("agent_run"),
        ]
        constraints = [
            OF_PROJECT,
            Policy.read(holds(perms.AGENTS_TEAM_READ)),
            Policy.create(
                all_of(
                    holds_in_project(perms.TOOLS_TEAM_EXECUTE),
                    is_caller("author_id"),
                    STARTED_BY_CALLER,
                    "state = 'succeeded'",
                )
            ),
            Policy.service(),
            Trigger(
                name="agent_run_gets_a_job",
                event="AFTER INSERT",
                when="NEW.state = 'queued'",
                function="start_agent",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.name} at {times.minute(self.created_at)}"
