"""What training, inference and agents' runs have in common."""

from django.db import models

from accounts.models import Agent, User, WorkspaceModel
from accounts.rls import Policy, Reference, all_of, names_caller
from datasets.models import Project
from datasets.models.conditions import holds_in_project


class RunState(models.TextChoices):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


UNFINISHED = (RunState.QUEUED, RunState.RUNNING)
OF_PROJECT = Reference.to("datasets_project", "project")
STARTED_BY_CALLER = names_caller("author_id", "agent_id")


def cancelled_with(permission: str) -> Policy:
    return Policy.update(
        all_of(holds_in_project(permission), "state IN ('queued', 'running')"),
        check=all_of(holds_in_project(permission), "state = 'cancelled'"),
        columns=["state", "ended_at"],
    )


def index_of_unfinished(name: str) -> list[models.Index]:
    unfinished = models.Q(state__in=[state.value for state in UNFINISHED])
    return [models.Index(fields=["project"], condition=unfinished, name=f"{name}_unfinished")]


class Run(WorkspaceModel):
    """A background job in a project: training, inference or an agent's steps.

    It runs with its author's permissions or, if it has no author, with its agent's.
    """

    project = models.ForeignKey(Project, models.DO_NOTHING, related_name="+")
    state = models.CharField(max_length=10, choices=RunState, default=RunState.QUEUED)
    author = models.ForeignKey(User, models.DO_NOTHING, related_name="+", null=True, db_index=False)
    agent = models.ForeignKey(Agent, models.DO_NOTHING, related_name="+", null=True, db_index=False)
    ended_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        abstract = True

    @property
    def is_unfinished(self) -> bool:
        return self.state in UNFINISHED
