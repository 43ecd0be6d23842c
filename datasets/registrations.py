"""Everything that this app adds to `accounts`, apart from its policies."""

from typing import Any

from accounts import attention, navigation, offboarding, signals
from accounts.jobs import enqueue
from accounts.mirror import visible
from accounts.models import Workspace
from datasets import readers, tasks
from datasets.models import Part
from datasets.views import viewer

__all__ = ["register", "viewer"]  # Importing `viewer` declares its setting.


def register() -> None:
    navigation.add(navigation.Section(10, "Parts", "/parts", "parts.team.read"))
    navigation.add(navigation.Section(35, "Snapshots", "/snapshots", "snapshots.team.read"))
    offboarding.SECTIONS.append(readers.fetched_lately)
    signals.workspace_deleted.connect(_remove_files_later)
    attention.FIGURES.append(
        attention.Figure(
            50,
            "failed files",
            lambda actor: visible(actor, Part).filter(error__gt=""),
            "/admin/datasets/part/?problem=failed",
            is_trouble=True,
        )
    )


def _remove_files_later(*, workspace: Workspace, **signal: Any) -> None:
    enqueue(
        tasks.sweep_workspace, tenant_id=str(workspace.tenant_id), workspace_id=str(workspace.pk)
    )
