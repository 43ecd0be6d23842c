"""`make weaken`: with any one policy changed to `true`, a test of that table fails."""

from contextlib import contextmanager

import pytest
from django.db import connections, transaction

from accounts.rls import EVERY_ROW, Policy, service_access
from accounts.rls.inspection import declared
from accounts.rls.names import OWNER_ALIAS
from tests.access import test_mirror
from tests.access.expectations import EXPECTATIONS

POLICIES = [
    pytest.param(policy, policy.table(model), command, id=policy.name_for(command))
    for model, policy in declared(Policy)
    for command in policy.commands
    if policy.using != EVERY_ROW
]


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

    def fails(case):
        with service_access():
            try:
                test_mirror.test_python_sql_and_the_access_model_agree(saved_world, case)
            except AssertionError:
                return True
            finally:
                transaction.set_rollback(True)
        return False

    with weakened(policy, table, command):
        assert any(map(fails, cases))
