"""The client for Partkeep. It needs neither Django nor a geometry kernel."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mds.errors import ApiError, MdsError

if TYPE_CHECKING:
    from mds.library import Project
    from mds.verifying import verify

__all__ = ["ApiError", "MdsError", "Project", "verify"]
_LATE = {"Project": "mds.library", "verify": "mds.verifying"}


def __getattr__(name: str) -> Any:
    """Imports `Project` and `verify` on first use, so that the `mds` command starts quickly."""
    if name not in _LATE:
        raise AttributeError(f"module 'mds' has no attribute {name!r}")
    return getattr(import_module(_LATE[name]), name)
