"""What the admin's overview says about parts."""

from accounts.access.mirror import visible
from accounts.reports.admin_overview import Figure
from datasets.models import Part

FAILED_FILES = Figure(
    50,
    "failed files",
    lambda actor: visible(actor, Part).filter(error__gt=""),
    "/admin/datasets/part/?problem=failed",
    is_trouble=True,
)
