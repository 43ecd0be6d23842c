from datetime import timedelta
from uuid import UUID

from procrastinate import JobContext, RetryStrategy
from procrastinate.contrib.django import app

from accounts.access.actor import Actor
from accounts.models import Agent
from accounts.rls import call, service_access
from annotations.models import (
    PreLabelModel,
    ProjectSummary,
)
from annotations.prelabels import triggers
from annotations.reports import summaries
from annotations.runners import agents
from annotations.runners.lifecycle import ATTEMPTS
from datasets.models import Project
from datasets.storage import store

RETRY = RetryStrategy(max_attempts=2 * ATTEMPTS, exponential_wait=3)


@app.periodic(cron="* * * * *")
@app.task(name="expire_leases", queue="spare", queueing_lock="expire_leases", priority=10)
def expire_leases(timestamp: int) -> None:
    """Returns parts whose lease has expired to the queue.

    Each new claim does this too. The job keeps lists and counts right when nobody is claiming.
    """
    with service_access():
        call("expire_leases", None)


@app.periodic(cron="* * * * *")
@app.task(name="settle_stand_ins", queueing_lock="settle_stand_ins")
def settle_stand_ins(timestamp: int) -> None:
    with service_access():
        call("settle_stand_ins", timedelta(hours=1))


@app.periodic(cron="*/5 * * * *")
@app.task(name="summarise_projects", queueing_lock="summarise_projects")
def summarise_projects(timestamp: int) -> None:
    with service_access():
        project_ids = list(ProjectSummary.objects.values_list("project", flat=True))
    for project_id in project_ids:
        summarise_project(str(project_id), was_visited=False)


@app.task(name="summarise_project")
def summarise_project(project_id: str, was_visited: bool = True) -> None:
    with service_access():
        for project in Project.objects.filter(pk=project_id):
            summaries.refresh(project, was_visited=was_visited)


@app.periodic(cron="* * * * *")
@app.task(name="tend_agents", queue="spare", queueing_lock="tend_agents", priority=10)
def tend_agents(timestamp: int) -> None:
    """Starts the agents that are due, and queues held parts that no run is going to pre-label."""
    with service_access():
        known, projects = list(Agent.objects.all()), list(Project.objects.select_related("tenant"))
    for project in projects:
        with service_access():
            triggers.start_due_agents(known, project)
            triggers.release_held_parts(Actor.job(project.tenant, "tend_agents"), project)


@app.task(name="train_model", pass_context=True, retry=RETRY)
def train_model(context: JobContext, run_id: str) -> None:
    from annotations.runners import training

    training.run(UUID(run_id), context.job.attempts)


@app.task(name="run_inference", pass_context=True, retry=RETRY)
def run_inference(context: JobContext, run_id: str) -> None:
    from annotations.runners import inference

    inference.run(UUID(run_id), context.job.attempts)


@app.task(name="run_agent", pass_context=True, retry=RETRY)
def run_agent(context: JobContext, run_id: str) -> None:
    agents.run(UUID(run_id), context.job.attempts)


@app.task(name="remove_model_file", retry=RETRY)
def remove_model_file(**columns: str) -> None:
    model = PreLabelModel(**columns)
    with service_access():
        if PreLabelModel.objects.filter(pk=model.pk).exists():
            return
    store().delete(model.key)
