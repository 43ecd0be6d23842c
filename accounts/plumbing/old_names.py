"""Keeps the names of earlier releases importable after they have moved.

Each app has one table, in `moved_names.py`. `"old.module": "new.module"` moves a module, and
`"module:old": "other.module:new"` moves a name out of a module, given by its present path.
"""

import sys
from collections import defaultdict
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

_modules: dict[str, str] = {}
_attributes: dict[str, dict[str, str]] = defaultdict(dict)


def install(app: str, moved: Mapping[str, str]) -> None:
    """Call it from the app's `__init__`, before any of its modules is imported."""
    for old, new in moved.items():
        module, _, name = old.rpartition(":" if ":" in old else ".")
        _attributes[module][name] = new if ":" in old else f"{new}:"
        if ":" not in old:
            _modules[old] = new
    _answer_old_attributes(sys.modules[app])
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)


def _answer_old_attributes(module: ModuleType) -> None:
    moved = _attributes[module.__name__]

    def find(name: str) -> Any:
        if name in moved:
            return resolve_name(moved[name])
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = find


class _Alias(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        # `import` returns the entry in `sys.modules`, so the old name gives the new module itself.
        sys.modules[self.name] = import_module(_modules[self.name])


class _WithOldAttributes(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        _answer_old_attributes(module)
        super().exec_module(module)


class _Finder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in _modules:
            return ModuleSpec(name, _Alias(name, ""))
        if name in _attributes and (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _WithOldAttributes(name, spec.origin)
            return spec
        return None


_FINDER = _Finder()
