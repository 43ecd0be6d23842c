"""Access cases kept by subject. Each module here adds to the suites in `tests/access`.

A module defines whichever of these it needs:

    populate(scene)   adds rows to the scene of `routes.py`
    requests(scene)   {route: [(method, path, body), ...]}
    EXPECTATIONS      {model: [Case, ...]}, as in `expectations.py`
    WITHOUT_ROWS      routes that take no caller
    UNREACHED         routes that neither show nor change the scene for its own admin
    SERVICE_USERS     source files that may use service access, because they have no caller
"""

import importlib
import pkgutil


def collect(name):
    """The value of `name` in each module that defines it."""
    modules = [
        importlib.import_module(f"{__name__}.{found.name}")
        for found in pkgutil.iter_modules(__path__)
    ]
    return [getattr(module, name) for module in modules if hasattr(module, name)]


def union(name):
    return set().union(*collect(name))
