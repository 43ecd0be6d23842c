"""Connects this app to the signals of `accounts`."""

from typing import Any
from uuid import UUID

from accounts import signals
from accounts.models import Workspace
from accounts.plumbing.job_queue import enqueue
from datasets import tasks
from datasets.models import Part


def register() -> None:
    signals.workspace_deleted.connect(_remove_files_later)
    signals.member_returned.connect(_end_ownership)


def _remove_files_later(*, workspace: Workspace, **signal: Any) -> None:
    enqueue(
        tasks.sweep_workspace, tenant_id=str(workspace.tenant_id), workspace_id=str(workspace.pk)
    )


def _end_ownership(*, user_id: UUID, tenant_id: UUID, **signal: Any) -> None:
    """Owning a part gives even a guest its file, and a new invitation must not give that back."""
    Part.objects.filter(owner_id=user_id, workspace__tenant_id=tenant_id).update(owner=None)
