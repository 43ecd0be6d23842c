"""Connects this app to the signals of `accounts`."""

from typing import Any

from accounts import signals
from accounts.models import Workspace
from accounts.plumbing.job_queue import enqueue
from datasets import tasks


def register() -> None:
    signals.workspace_deleted.connect(_remove_files_later)


def _remove_files_later(*, workspace: Workspace, **signal: Any) -> None:
    enqueue(
        tasks.sweep_workspace, tenant_id=str(workspace.tenant_id), workspace_id=str(workspace.pk)
    )
