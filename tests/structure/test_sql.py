"""The SQL keeps to its layers, one function changes a status, and no rule reads the audit log."""

import ast
import re

import pytest
from django.db import connections

from accounts.rls import Policy, Trigger, call_for_rows
from accounts.rls.inspection import declared
from tests.bench import growth
from tests.structure import sql
from tests.support.shared import ROOT

FUNCTIONS = sql.functions()
SOURCES = {
    path.relative_to(ROOT).as_posix(): path.read_text()
    for folder in [*sql.APPS, "config"]
    for path in (ROOT / folder).rglob("*.py")
    if "migrations" not in path.parts
}


def test_every_file_has_a_layer_and_the_apps_are_in_order():
    listed = [file for files in sql.LAYERS for file in files.split()]
    assert sorted(listed) == sorted({each.file for each in FUNCTIONS.values()})
    apps = [sql.APPS.index(file.partition("/")[0]) for file in listed]
    assert apps == sorted(apps)


def test_functions_use_only_the_layers_below_them():
    assert len(FUNCTIONS) > 250
    assert list(sql.calls_upwards(FUNCTIONS)) == []


def test_a_use_of_a_higher_layer_is_noticed():
    text = "parts_in_view(v) AND submit_labels(p) FROM sharing_partshare, datasets_part"
    planted = sql.Function("planted", "annotations/blindness", text)
    assert list(sql.calls_upwards({**FUNCTIONS, "planted": planted})) == [
        "planted calls parts_in_view",
        "planted calls submit_labels",
        "planted names sharing_partshare",
    ]


def test_policies_and_triggers_use_nothing_of_a_later_app():
    rules = [(model, f"{rule.using} {rule.check} {rule.on}") for model, rule in declared(Policy)]
    rules += [(model, f"{rule.function}() {rule.on}") for model, rule in declared(Trigger)]
    found = []
    for model, text in rules:
        called = set(re.findall(r"(\w+)\(", text)) & FUNCTIONS.keys()
        apps = " ".join(FUNCTIONS[name].file.replace("/", "_") for name in called)
        found += sql.later_tables(model._meta.app_label, f"{text} {apps}")
    assert (len(rules) > 200, found) == (True, [])


def sql_writes_status(text):
    """An UPDATE of the column, or a row that is made with any status but the first."""
    updates = re.findall(r"UPDATE datasets_part\b.*?\bSET\b(.*?)(?:\bWHERE\b|;|$)", text, re.S)
    assigned = re.findall(r"\.status\s*:=\s*([^;]+)", text)
    inserts = "INSERT INTO datasets_part " in text
    return any(re.search(r"(^|[,(])\s*status\s*[=,)]", columns) for columns in updates) or bool(
        inserts and assigned != ["'unannotated'"]
    )


def python_writes_status(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Constant) and sql_writes_status(str(node.value)):
            return True
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            if node.attr == "status" and "part" in ast.unparse(node.value).lower():
                return True
        elif isinstance(node, ast.Call):
            writing = r"(^Part|\.(save|(bulk_|get_or_|update_or_)?create|(bulk_)?update))$"
            given = " ".join(map(ast.unparse, [*node.args, *node.keywords]))
            if re.search(writing, ast.unparse(node.func)) and re.search(r"\bstatus(=|')", given):
                return True
    return False


def test_one_function_writes_a_parts_status():
    assert [name for name, each in FUNCTIONS.items() if sql_writes_status(each.text)] == [
        "change_status"
    ]
    writers = {name for name, source in SOURCES.items() if python_writes_status(source)}
    assert writers == set()


@pytest.mark.parametrize(
    "source",
    [
        "Part.objects.filter(pk=1).update(status='approved')",
        "part.status = Status.APPROVED",
        "part.save(update_fields=['status'])",
        "Part(status='approved')",
        "bulk.update(Part, {pk: {'status': new}})",
        "select('UPDATE datasets_part p SET error = 1, status = 2 WHERE true')",
        "select('INSERT INTO datasets_part SELECT twin.*')",
    ],
)
def test_another_writer_of_the_status_is_noticed(source):
    assert python_writes_status(source)


def test_one_function_appends_to_the_history():
    adding = [name for name, each in FUNCTIONS.items() if "INTO datasets_partevent" in each.text]
    assert adding == ["record_events"]
    assert [name for name, text in SOURCES.items() if "PartEvent.objects.create" in text] == []


def test_the_audit_log_is_read_only_to_show_it_to_people():
    reading = re.compile(r"(FROM|JOIN) accounts_auditevent")
    assert {name for name, each in FUNCTIONS.items() if reading.search(each.text)} == {
        "own_activity",
        # For the tenants that an offboarding report covers.
        "tenants_joined",
        # These look for the names that they remove from it.
        "erase_quoted_names",
        "forget_person",
    }
    reading = re.compile(r", AuditEvent\)|AuditEvent\.objects\.(?!create|bulk_create)")
    assert {name for name, source in SOURCES.items() if reading.search(source)} == {
        "accounts/admin/base.py",
        "accounts/reports/audit_search.py",
        "datasets/catalogue/part_readers.py",
        # These look for the names to remove from it, and tell an admin who fetched the parts.
        "datasets/erasing/choosing.py",
        "datasets/erasing/removal.py",
        # It tells the operator when the last URL that an old key signed expires.
        "datasets/management/commands/rotate_storage_key.py",
    }


def test_the_manual_draws_the_transitions_and_functions_that_there_are(db):
    in_database = {
        (action, old, new)
        for action, olds, news, *_ in call_for_rows("transitions")
        for old in olds
        for new in news
    }
    assert set(sql.transitions()) == in_database
    page = sql.PAGE.read_text()
    assert sql.redrawn(page) == page, "Run `make architecture`."


def test_the_benchmark_calls_the_queues_search_as_it_is_declared(database):
    with connections["owner"].cursor() as cursor:
        cursor.execute(f"EXPLAIN VERBOSE {growth.SEARCHES}")
        assert "lock_first_waiting" in str(cursor.fetchall())
