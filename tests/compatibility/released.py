"""Lists a checkout's public names, with the arguments of each.

After a release, run it from that commit and add any new lines to `released_names.txt`:

    python tests/compatibility/released.py
"""

import ast
import inspect
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Protocol

import django

PACKAGES = ["accounts", "annotations", "config", "datasets", "sharing", "cli/mds"]


def parameters_of(thing):
    """As in a `def`, with `=` after each that is optional."""
    signature = inspect.signature(thing)
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in signature.parameters.values()
    ]
    return str(inspect.Signature(bare)).replace("=0", "=")


def _bound_by(statement):
    if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return [statement.name]
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        names = (each for each in ast.walk(statement) if isinstance(each, ast.Name))
        targets = getattr(statement, "targets", None) or [statement.target]
        inside = {id(each) for target in targets for each in ast.walk(target)}
        return [n.id for n in names if id(n) in inside and isinstance(n.ctx, ast.Store)]
    return []


def _line(path, thing):
    has_own_arguments = inspect.isroutine(thing) or (
        inspect.isclass(thing)
        and not issubclass(thing, django.db.models.Model | tuple | str)
        and Protocol not in thing.__bases__
    )
    try:
        return path + (parameters_of(thing) if has_own_arguments else "")
    except (TypeError, ValueError):
        return path


def _lines_of(file):
    name = ".".join(file.with_suffix("").parts).removeprefix("cli.").removesuffix(".__init__")
    module = import_module(name)
    yield name
    defined = {each: node for node in ast.parse(file.read_text()).body for each in _bound_by(node)}
    for each in dict.fromkeys([*defined, *getattr(module, "__all__", ())]):
        if each.startswith("_"):
            continue
        yield _line(f"{name}:{each}", thing := getattr(module, each))
        for node in defined[each].body if isinstance(defined.get(each), ast.ClassDef) else []:
            if isinstance(node, ast.FunctionDef) and not node.name.startswith("_"):
                yield _line(f"{name}:{each}.{node.name}", getattr(thing, node.name))


if __name__ == "__main__":
    sys.path[:1] = [".", "cli"]
    os.environ["DJANGO_SETTINGS_MODULE"] = "config.settings"
    django.setup()
    for package in PACKAGES:
        for file in sorted(Path(package).rglob("*.py")):
            # Importing either of the last two starts a program.
            if "migrations" not in file.parts and file.stem not in {"__main__", "wsgi"}:
                print(*dict.fromkeys(_lines_of(file)), sep="\n")
