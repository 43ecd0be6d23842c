"""The client for Partkeep. It needs neither Django nor a geometry kernel."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mds.errors import ApiError, MdsError

if TYPE_CHECKING:
    from mds.dataset import Dataset
    from mds.library import Project
    from mds.verifying import verify

__all__ = ["ApiError", "Dataset", "MdsError", "Project", "verify"]
_LATE = {"Dataset": "mds.dataset", "Project": "mds.library", "verify": "mds.verifying"}


def __getattr__(name: str) -> Any:
    """Imports the names of `_LATE` on first use, so that the `mds` command starts quickly."""
    if name not in _LATE:
        raise AttributeError(f"module 'mds' has no attribute {name!r}")
    return getattr(import_module(_LATE[name]), name)
