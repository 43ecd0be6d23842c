"""`make weaken`: with any one policy changed to `true`, `check_rls` and a test of its table fail."""

from contextlib import contextmanager

import pytest
from django.db import connections, transaction

from accounts.rls import EVERY_ROW, Policy, service_access
from accounts.rls.inspection import declared, find_faults
from accounts.rls.names import OWNER_ALIAS
from tests.access import test_mirror
from tests.access.all_expectations import EXPECTATIONS

POLICIES = [
    pytest.param(policy, policy.table(model), command, id=policy.name_for(command))
    for model, policy in declared(Policy)
    for command in policy.commands
    if policy.using != EVERY_ROW
]
TESTS = [
    test_mirror.test_a_stranger_reaches_no_row_even_without_a_where_clause,
    test_mirror.test_python_sql_and_the_access_model_agree,
]
# Weakening this opens nothing, so only `check_rls` can tell.
ALSO_HELD_BY_A_TRIGGER = {"partshare_write_insert"}


@contextmanager
def weakened(policy, table, command):
    def define(rule):
        with connections[OWNER_ALIAS].cursor() as cursor:
            cursor.execute(
                f"DROP POLICY {policy.name_for(command)} ON {table}; {rule.definition(table, command)}"
            )

    define(Policy(name=policy.name, commands=policy.commands, using=EVERY_ROW, role=policy.role))
    try:
        yield
    finally:
        define(policy)


@pytest.mark.parametrize(("policy", "table", "command"), POLICIES)
def test_a_test_notices(saved_world, policy, table, command):
    [cases] = [cases for model, cases in EXPECTATIONS.items() if model._meta.db_table == table]

    def fails(test, case):
        with service_access():
            try:
                test(saved_world, case)
            except AssertionError:
                return True
            finally:
                transaction.set_rollback(True)
        return False

    with weakened(policy, table, command):
        assert any(policy.name_for(command) in fault for fault in find_faults())
        if policy.name_for(command) not in ALSO_HELD_BY_A_TRIGGER:
            assert any(fails(test, case) for test in TESTS for case in cases)
