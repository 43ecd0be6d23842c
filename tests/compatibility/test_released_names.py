"""A program that was written against a release keeps working."""

import ast
import inspect
import os
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest
from procrastinate.contrib.django import app

from tests.support.installation import run
from tests.support.shared import ROOT

APPS = ["accounts", "annotations", "datasets", "sharing"]
RELEASED = (Path(__file__).parent / "released_names.txt").read_text().splitlines()
MOVED = {k: v for name in APPS for k, v in import_module(f"{name}.moved_names").MOVED.items()}
RELEASED_JOBS = """
    expire_leases forget_deliveries forget_old_bulk_changes forget_old_jobs forget_old_sessions
    mail_invitation mail_notification mail_reset mail_stage mail_view process_parts
    remove_model_file remove_order_files remove_photo_files reread_files retry_stalled_jobs
    retry_webhooks run_agent run_bulk_change run_inference send_webhooks settle_stand_ins
    summarise_project summarise_projects sweep_files sweep_workspace sync_account sync_pending
    tend_agents train_model watch_confirm_email
"""


def breakage(line):
    """Why a call that suited this line no longer does, or None."""
    path, bracket, parameters = line.partition("(")
    try:
        thing = resolve_name(path if ":" in path else f"{path}:")
    except (ImportError, AttributeError) as error:
        return str(error)
    if not bracket:
        return None
    old = eval(f"lambda {parameters[:-1].replace('=', '=0')}: None")
    before, now = inspect.signature(old).parameters, inspect.signature(thing)

    def call(by_name, *, every):
        given = [p for p in before.values() if every or p.default is p.empty]
        in_order = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
        first = [p.name for p in given if p.kind in in_order[: 1 if by_name else 2]]
        named = {p.name: p.name for p in given if p.kind in (in_order[1], p.KEYWORD_ONLY)}
        bound = now.bind(*first, **{k: v for k, v in named.items() if k not in first})
        # Each value is the name of its old parameter, so it shows where it has landed.
        for name, value in bound.arguments.items():
            if isinstance(value, str) and name != value and name in before:
                raise TypeError(f"{value} is now taken as {name}")

    try:
        call(True, every=True), call(False, every=True), call(False, every=False)
    except TypeError as error:
        return str(error)
    variadic = {inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD}
    lost = {p.kind for p in before.values()} & variadic - {p.kind for p in now.parameters.values()}
    return "it takes no more * or **" if lost else None


def test_every_released_name_imports_and_takes_its_old_arguments():
    assert len(RELEASED) > 5000
    assert {line: why for line in RELEASED if (why := breakage(line))} == {}


@pytest.mark.parametrize(
    "line",
    [
        "accounts.gone",
        "accounts.locks:gone",
        "accounts.locks:hold()",
        "accounts.locks:hold(label)",
        "accounts.locks:hold(name, shared=)",
        "accounts.locks:hold(name, *, wait=)",
        "accounts.locks:hold(name, **options)",
        "accounts.memberships:settle(user_id, actor)",
    ],
)
def test_a_broken_name_is_noticed(line):
    assert breakage(line)


def test_an_old_name_is_the_same_object_as_the_new_one():
    for old, new in MOVED.items():
        find = resolve_name if ":" in old else import_module
        assert find(old) is find(new), old


def test_old_imports_work_in_a_new_process_in_each_form():
    program = """if True:
        import django
        import accounts.ids
        django.setup()
        import annotations.jobs.lifecycle as lifecycle
        from accounts import memberships
        from accounts.memberships import MANAGES, settle
        from accounts.supabase.identities import has_stand_in
        print(accounts.ids.new_id.__module__, accounts.audit.__name__, lifecycle.__name__)
        print(memberships.__spec__.name, settle.__name__, MANAGES)
    """
    environment = {"DJANGO_SETTINGS_MODULE": "config.settings", **os.environ}
    assert run([sys.executable, "-c", program], environment).stdout.split() == [
        *("accounts.plumbing.ids", "accounts.access.audit", "annotations.runners.lifecycle"),
        *("accounts.people.memberships", "after_role_change", "members.team.manage"),
    ]


def test_jobs_that_a_release_queued_still_find_their_tasks():
    assert set(RELEASED_JOBS.split()) <= set(app.tasks)


def test_our_own_code_uses_only_the_new_paths():
    found = []
    for folder in [*APPS, "config", "tests"]:
        for file in (ROOT / folder).rglob("*.py"):
            if "migrations" not in file.parts:
                found += [f"{file.name}: {name}" for name in _names_used(file) if name in MOVED]
    assert found == []


def _names_used(file):
    nodes, modules = list(ast.walk(ast.parse(file.read_text()))), {}
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            for each in node.names:
                modules[each.asname or each.name] = f"{node.module}.{each.name}"
                yield from (f"{node.module}.{each.name}", f"{node.module}:{each.name}")
    for node in nodes:
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            yield f"{modules.get(node.value.id)}:{node.attr}"
