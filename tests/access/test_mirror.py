"""Python, raw SQL and the hand-written expectations agree, for every role, table and action."""

import functools

import pytest
from django.apps import apps
from django.db import connection, transaction
from psycopg import errors

from accounts.access.actor import Actor
from accounts.access.mirror import allowed, visible
from accounts.rls import provision
from accounts.rls.names import USER
from tests.access import expectations
from tests.access.all_expectations import EXPECTATIONS
from tests.support import factories
from tests.support.clients import sql_as

THIRD_PARTY = {*provision.JOB_TABLES, *provision.UNUSED_TABLES, *provision.OPEN_TABLES}
KEYS_COULD_WIDEN = ("Tenant", "User", "Membership", "Invitation", "KnownSecret", "Setting")
CASES = [
    pytest.param(case, id=f"{model.__name__}: {case.name}")
    for model, cases in EXPECTATIONS.items()
    for case in cases
]


def test_every_model_has_expectations():
    ours = {model for model in apps.get_models() if model._meta.db_table not in THIRD_PARTY}
    assert ours == set(EXPECTATIONS)
    assert all(EXPECTATIONS.values())


@pytest.mark.parametrize("case", CASES)
def test_python_sql_and_the_access_model_agree(world, case):
    people = [("platform", "wide", world.platform), ("admin", "outside", world.outsider)]
    people += [(role, "wide", user) for role, user in world.wide.items()]
    people += [(role, "local", user) for role, user in world.local.items()]
    disagreements = []
    for role, reach, user in people:
        actor = world.actor(user)
        for project in world.projects:
            for action, python, sql in answers(case, project, actor):
                expected = expect(world, case, action, role, reach, project.workspace)
                if not python == sql == expected:
                    place = f"{project.tenant.slug}/{project.workspace.slug}"
                    disagreements.append(
                        f"{reach} {role}, {action} in {place}: {expected=} {python=} {sql=}"
                    )
    assert not disagreements, "\n".join(disagreements)


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("scopes", ["read", "parts.team.read,parts.team.update"])
def test_python_and_sql_agree_for_a_scoped_credential(world, case, scopes):
    for user in (world.platform, world.admin, world.local["contributor"]):
        actor = world.actor(user, scopes=tuple(scopes.split(",")))
        for action, python, sql in answers(case, world.project, actor):
            assert python == sql, (actor.role, action)
            # A refusal is audited whatever the credential.
            if scopes == "read" and action != "read" and not case.name.endswith("in the tenant"):
                assert not sql, (actor.role, action)


@pytest.mark.parametrize("case", [c for c in CASES if c.id.startswith(KEYS_COULD_WIDEN)])
@pytest.mark.parametrize("scopes", ["*", "members.team.manage"])
def test_python_and_sql_agree_for_an_admins_key(world, case, scopes):
    for user in (world.platform, world.admin):
        actor = world.actor(user, scopes=(scopes,))
        for project in (world.project, world.other_project):
            for action, python, sql in answers(case, project, actor):
                assert python == sql, (actor.role, action)
                if project == world.other_project and not case.name.startswith(("me", "mine")):
                    assert not sql, (actor.role, action)


@pytest.mark.parametrize("case", CASES)
def test_a_stranger_reaches_no_row_even_without_a_where_clause(world, case):
    """With one, the policy for reading applies too, and would hide a weak one for writing."""
    row = case.build(world.project, world.local["admin"])
    if not case.saved:
        row.save(force_insert=True)
    table, column = row._meta.db_table, column_to_update(row._meta.db_table)
    field = next(field for field in row._meta.concrete_fields if field.column == column)
    stranger = Actor(factories.User(), world.tenant, (), ())
    deactivated = Actor(factories.User(is_active=False), world.tenant, (), ())

    outcomes = [
        sql_as(
            stranger,
            f'UPDATE {table} SET "{column}" = %s',
            case.change.get(column) or stored(row, field),
        ),
        sql_as(stranger, f"DELETE FROM {table}"),
        sql_as(deactivated, f"SELECT FROM {table}"),
    ]

    reached = [0 if "permission denied for table" in str(each) else each for each in outcomes]
    assert reached == [int(table == "accounts_user"), 0, 0]


def expect(world, case, action, role, reach, workspace):
    home = world.other_tenant if reach == "outside" else world.tenant
    in_tenant = workspace.tenant == home
    counts = {
        expectations.WORKSPACE: in_tenant and (reach != "local" or workspace == world.workspace),
        expectations.TENANT_WIDE: in_tenant and reach != "local",
        expectations.IN_TENANT: in_tenant,
        expectations.ANYWHERE: True,
    }[case.except_for.get(action, case.counts)]
    reaches = counts or (role == "platform" and action in case.across_tenants)
    return reaches and role in case.roles(action)


def answers(case, project, actor, me=None):
    """Python answers under service access, so that row-level security can't answer for it."""
    found = []
    with transaction.atomic():
        row = case.build(project, me or actor.user)
        if row is not None:
            if not case.saved:
                found.append(("create", allowed(actor, "create", row), sql_creates(actor, row)))
                row.save(force_insert=True)
            current = fresh(actor) if row._meta.app_label == "accounts" and actor.user else actor
            seen = visible(current, type(row)).filter(pk=row.pk).exists()
            found += [
                ("read", seen, reaches(actor, "SELECT {pk} FROM {table}", row)),
                (
                    "update",
                    seen and allowed(current, "update", row),
                    sql_updates(actor, row, case),
                ),
                (
                    "delete",
                    seen and allowed(actor, "delete", row),
                    reaches(actor, "DELETE FROM {table}", row),
                ),
            ]
        transaction.set_rollback(True)
    return found


def fresh(actor):
    """The case may have added a workspace since the actor was loaded."""
    return type(actor).load(actor.user_id, actor.tenant.slug, scopes=actor.scopes)


def reaches(actor, statement, row, *values):
    names = {"table": row._meta.db_table, "pk": row._meta.pk.column}
    return permitted(
        sql_as(actor, (statement + " WHERE {pk} = %s").format(**names), *values, row.pk)
    )


def permitted(outcome):
    if isinstance(outcome, errors.InsufficientPrivilege):
        return False
    if isinstance(outcome, errors.ForeignKeyViolation) and "update or delete" in str(outcome):
        return True  # The policy let it through, and other rows still need this one.
    assert isinstance(outcome, int), outcome
    return outcome == 1


def stored(row, field):
    return field.get_db_prep_save(getattr(row, field.attname), connection)


def sql_creates(actor, row):
    fields = [field for field in row._meta.concrete_fields if not field.generated]
    columns = ", ".join(f'"{field.column}"' for field in fields)
    statement = (
        f"INSERT INTO {row._meta.db_table} ({columns}) VALUES ({', '.join(['%s'] * len(fields))})"
    )
    return permitted(sql_as(actor, statement, *(stored(row, field) for field in fields)))


@functools.cache
def column_to_update(table):
    """One that the catalogue says can be updated, or else any."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT attname FROM pg_attribute WHERE attrelid = %s::regclass AND attnum > 0 "
            "AND NOT attisdropped ORDER BY has_column_privilege(%s, attrelid, attnum, 'UPDATE') DESC",
            [table, USER],
        )
        return cursor.fetchone()[0]


def sql_updates(actor, row, case):
    column = next(iter(case.change), None) or column_to_update(row._meta.db_table)
    field = next(field for field in row._meta.concrete_fields if field.column == column)
    value = case.change.get(column) or stored(row, field)
    return reaches(actor, f'UPDATE {{table}} SET "{column}" = %s', row, value)
