"""What the admin's overview says about parts."""

from accounts.access.actor import Actor
from accounts.access.consequences import Section
from accounts.access.mirror import visible
from accounts.models import ApiKey
from accounts.reports.admin_overview import Figure
from datasets.models import BulkChange, Part

FAILED_FILES = Figure(
    50,
    "failed files",
    lambda actor: visible(actor, Part).filter(error__gt=""),
    "/admin/datasets/part/?problem=failed",
    is_trouble=True,
)


def changes_of_key(actor: Actor, key: ApiKey) -> Section:
    """A change's job checks its key before each batch, so one of a revoked key does no more."""
    started = visible(actor, BulkChange).filter(
        credential=f"key:{key.prefix}", state=BulkChange.State.RUNNING
    )
    return Section("Bulk changes that stop", [] if key.revoked_at else list(map(str, started)))
