"""Takes a run from queued to succeeded or failed.

The run's own rows are written under service access. The project's data is read and written as the
person or agent who started the run, with the permissions that they hold at that moment.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from django.db import InterfaceError, OperationalError
from django.db.models import QuerySet
from django.utils import timezone

from accounts.access import audit
from accounts.access.actor import Actor
from accounts.errors import Denied, Refusal
from accounts.rls import acting_as, service_access
from annotations.models import RunState
from annotations.models.runs import UNFINISHED, Run
from annotations.prelabels import triggers

logger = logging.getLogger(__name__)
R = TypeVar("R", bound=Run)

# Limits the retries of a run that crashes its worker, for example by running out of memory.
ATTEMPTS = 4
TRANSIENT_ERRORS = (OperationalError, InterfaceError)


class Stopped(Exception):
    """The run was cancelled, or its project deleted."""


@dataclass(frozen=True)
class Work(Generic[R]):
    name: str
    permission: str
    run: R
    rows: QuerySet[R]
    # The row that holds the run's progress and error.
    details: QuerySet[Any]

    @contextmanager
    def step(self, **progress: Any) -> Iterator[Actor]:
        """Opens a transaction under service access, and yields the actor who started the run.

        Raises `Stopped` if the run is no longer running, and `Denied` if that actor has lost the
        permission or the agent is switched off.
        """
        with service_access():
            if not self.rows.filter(state=RunState.RUNNING).select_for_update(no_key=True):
                raise Stopped
            if progress:
                self.details.update(**progress)
            yield self._starter()

    @contextmanager
    def as_starter(self, **progress: Any) -> Iterator[Actor]:
        with self.step(**progress) as actor, acting_as(actor):
            yield actor

    def report(self, **progress: Any) -> None:
        with self.step(**progress):
            pass

    def end(self, state: RunState, error: str = "", **columns: Any) -> None:
        with service_access():
            unfinished = self.rows.filter(state__in=UNFINISHED)
            if unfinished.update(state=state, ended_at=timezone.now(), **columns):
                self.details.update(error=error)
                audit.record(self.worker, f"{self.name}.{state}", self.run, error=error)

    @property
    def worker(self) -> Actor:
        return Actor.job(self.run.project.tenant, self.name)

    def _starter(self) -> Actor:
        run, credential = self.rows.select_related("agent__role").get(), f"job:{self.name}"
        tenant, known = self.run.project.tenant, {"scopes": ("*",), "agent": run.agent}
        if run.agent and not run.agent.enabled:
            raise Denied(f"The agent {run.agent.name} has been switched off.")
        if run.author_id:
            actor = Actor.load(run.author_id, tenant.slug, credential=credential, **known)
        else:
            actor = Actor.of_agent(run.agent, tenant, credential) if run.agent else None
        if not (
            actor
            and actor.tenant == tenant
            and actor.can(self.permission, run.workspace_id, run.project_id)
        ):
            raise Denied(f"Whoever started the run does not hold {self.permission}.")
        return actor


def execute_run(
    job: Callable[[Work[R]], None],
    name: str,
    permission: str,
    *,
    rows: QuerySet[R],
    details: QuerySet[Any],
    attempt: int,
) -> None:
    """Calls `job` for an unfinished run, and records whether it succeeded or failed.

    Does nothing for a run that has ended, so it is safe to repeat. Only transient database errors
    are re-raised, so that the job queue retries.
    """
    with service_access():
        if not rows.filter(state__in=UNFINISHED).update(state=RunState.RUNNING):
            return
        work = Work(name, permission, rows.select_related("project__tenant").get(), rows, details)
    try:
        if attempt >= ATTEMPTS:
            raise Refusal(f"Its worker stopped {attempt} times. It may be short of memory.")
        with suppress(Stopped):
            job(work)
            work.end(RunState.SUCCEEDED)
    except Refusal as refusal:
        work.end(RunState.FAILED, refusal.message)
    except TRANSIENT_ERRORS:
        raise
    except Exception:
        logger.exception("The %s %s failed", name, work.run.pk)
        work.end(RunState.FAILED, "Something went wrong. See the worker's log.")
    with service_access():
        triggers.release_held_parts(work.worker, work.run.project)
