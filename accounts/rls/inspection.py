"""Compares PostgreSQL's catalogue with what the models declare. `check_rls` prints the result."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeVar

from django.apps import apps
from django.db import connections, transaction
from django.db.backends.utils import CursorWrapper
from django.db.models import Model

from accounts.rls import function_sources, neighbours, provision
from accounts.rls.constraints import COMMANDS, DatabaseRule, Policy, Reference, Trigger
from accounts.rls.names import DATA_API_ROLES, OWNER_ALIAS, ROLES, SCHEMA, SERVICE
from accounts.rls.safety import app_login, login_faults

R = TypeVar("R", bound=DatabaseRule)

RELATIONS = f"""
    SELECT relname, relkind, relrowsecurity,
           coalesce(reloptions && '{{security_invoker=true,security_invoker=on}}', false)
    FROM pg_class
    WHERE relnamespace = '{SCHEMA}'::regnamespace AND relkind IN ('r', 'p', 'v', 'm', 'f')
    ORDER BY relname
"""
PRIVILEGES = f"""
    SELECT c.relname, coalesce(r.rolname, 'PUBLIC'), acl.privilege_type, held.attname
    FROM pg_class c
    CROSS JOIN LATERAL (
        SELECT ''::name, c.relacl
        UNION ALL
        SELECT attname, attacl FROM pg_attribute WHERE attrelid = c.oid AND NOT attisdropped
    ) held (attname, acl)
    CROSS JOIN LATERAL aclexplode(held.acl) acl
    LEFT JOIN pg_roles r ON r.oid = acl.grantee
    WHERE c.relnamespace = '{SCHEMA}'::regnamespace AND c.relkind <> 'S'
      AND acl.grantee <> c.relowner
"""
FUNCTIONS = f"""
    SELECT p.proname, p.prosecdef,
           'search_path={SCHEMA}, pg_temp' = ANY(coalesce(p.proconfig, '{{}}')),
           has_function_privilege('public', p.oid, 'EXECUTE'),
           ARRAY(
               SELECT rolname::text FROM pg_roles
               WHERE rolname = ANY(%s) AND has_function_privilege(oid, p.oid, 'EXECUTE')
           )
    FROM pg_proc p
    WHERE p.pronamespace = '{SCHEMA}'::regnamespace
    ORDER BY p.proname
"""
POLICIES = """
    SELECT polname, polcmd, polpermissive, polroles::text,
           pg_get_expr(polqual, polrelid), pg_get_expr(polwithcheck, polrelid)
    FROM pg_policy WHERE polrelid = %s::regclass
"""
MEMBERS = """
    SELECT outsider.rolname, ours.rolname FROM pg_roles outsider, pg_roles ours
    WHERE outsider.rolname = ANY(%s) AND pg_has_role(outsider.oid, ours.oid, 'MEMBER')
      AND (ours.rolname = ANY(%s) OR ours.rolname = current_user)
"""
IN_SCHEMA = f"""
    SELECT rolname FROM pg_roles
    WHERE rolname = ANY(%s) AND has_schema_privilege(oid, '{SCHEMA}', 'USAGE')
"""
GUARDS = f"""
    SELECT c.relname, t.tgname FROM pg_trigger t JOIN pg_class c ON c.oid = t.tgrelid
    WHERE c.relnamespace = '{SCHEMA}'::regnamespace AND t.tgenabled IN ('O', 'A')
    UNION ALL
    SELECT c.relname, k.conname FROM pg_constraint k JOIN pg_class c ON c.oid = k.conrelid
    WHERE c.relnamespace = '{SCHEMA}'::regnamespace AND k.convalidated
"""


def find_faults() -> list[str]:
    """One sentence for each thing that is unsafe."""
    with transaction.atomic(using=OWNER_ALIAS), connections[OWNER_ALIAS].cursor() as cursor:
        if _rows(cursor, "SELECT to_regnamespace(%s)", SCHEMA) == [(None,)]:
            return [f"The schema {SCHEMA} does not exist. Run `manage.py migrate`."]
        login = app_login()
        return [
            *_unprotected_relations(cursor),
            *_privilege_faults(cursor),
            *_function_faults(cursor),
            *_policy_faults(cursor),
            *_data_api_faults(cursor),
            *_missing_guards(cursor),
            *login_faults(cursor, login),
            *neighbours.faults(connections[OWNER_ALIAS].connection, login),
        ]


def declared(kind: type[R]) -> Iterator[tuple[type[Model], R]]:
    for model in apps.get_models():
        for constraint in model._meta.constraints:
            if isinstance(constraint, kind):
                yield model, constraint


def _unprotected_relations(cursor: CursorWrapper) -> Iterator[str]:
    for name, kind, secured, runs_as_caller in _rows(cursor, RELATIONS):
        if kind == "v":
            if not runs_as_caller:
                yield f"View {name} reads as its owner. Set security_invoker on it."
        elif not secured and name not in provision.OPEN_TABLES:
            yield f"Table {name} has no row-level security and no stated reason."


def _privilege_faults(cursor: CursorWrapper) -> Iterator[str]:
    expected = {(table, role, "SELECT", "") for table, role in provision.OPEN_TABLE_READERS.items()}
    expected |= {(table, SERVICE, c, "") for table in provision.JOB_TABLES for c in COMMANDS}
    expected |= {
        (policy.table(model), policy.role, command, column)
        for model, policy in declared(Policy)
        if not policy.on
        for command in policy.commands
        for column in policy.columns_for(command) or [""]
    }
    found = set(_rows(cursor, PRIVILEGES))
    for table, role, privilege, column in sorted(found ^ expected):
        target = f"{privilege} on {table}" + (f".{column}" if column else "")
        if (table, role, privilege, column) in found:
            yield f"{role} has {target}, which no policy declares."
        else:
            yield f"{role} lacks {target}, which a policy declares."


def _function_faults(cursor: CursorWrapper) -> Iterator[str]:
    """A function that is unsafe in itself is not also reported for differing from its source."""
    unsafe = list(_unsafe_functions(cursor))
    yield from (sentence for _, sentence in unsafe)
    for name, sentence in function_sources.differences(connections[OWNER_ALIAS].connection):
        if name not in dict(unsafe):
            yield sentence


def _unsafe_functions(cursor: CursorWrapper) -> Iterator[tuple[str, str]]:
    for name, definer, fixed, public, api_roles in _rows(cursor, FUNCTIONS, list(DATA_API_ROLES)):
        if definer and not fixed:
            yield name, f"Definer function {name} must SET search_path = {SCHEMA}, pg_temp."
        if definer and public:
            yield name, f"Definer function {name} can be executed by PUBLIC."
        elif api_roles:
            yield name, f"Function {name} can be executed by {' and '.join(api_roles)}."


def _data_api_faults(cursor: CursorWrapper) -> Iterator[str]:
    """Finds role memberships and schema access that would let Supabase's Data API roles in.

    `_privilege_faults` and `_function_faults` report grants on tables and functions.
    """
    for outsider, ours in _rows(cursor, MEMBERS, [*DATA_API_ROLES, "authenticator"], list(ROLES)):
        yield f"{outsider} is a member of {ours}."
    for (outsider,) in _rows(cursor, IN_SCHEMA, list(DATA_API_ROLES)):
        yield f"{outsider} can use the schema {SCHEMA}."


def _policy_faults(cursor: CursorWrapper) -> Iterator[str]:
    definitions = defaultdict(list, {t: [provision.job_policy(t)] for t in provision.JOB_TABLES})
    for model, policy in declared(Policy):
        table = policy.table(model)
        definitions[table] += [policy.definition(table, command) for command in policy.commands]

    tables = {name for name, kind, *_ in _rows(cursor, RELATIONS) if kind in {"r", "p"}}
    for table in sorted(definitions.keys() - tables):
        yield f"Table {table} is missing. Run `manage.py migrate`."
    if definitions.keys() - tables:
        return
    for table in sorted(tables):
        found = _policies(cursor, connections[OWNER_ALIAS].ops.quote_name(table))
        expected = _as_postgres_prints(cursor, table, definitions[table])
        for name in sorted(found.keys() | expected.keys()):
            if name not in expected:
                yield f"Policy {name} on {table} is not declared by any model."
            elif name not in found:
                yield f"Policy {name} on {table} is declared but missing."
            elif found[name] != expected[name]:
                yield f"Policy {name} on {table} differs from its declaration."


def _as_postgres_prints(
    cursor: CursorWrapper, table: str, definitions: list[str]
) -> dict[str, Any]:
    """Creates the policies on a temporary copy of the table, and reads them back.

    PostgreSQL normalises a policy's text, so a declaration can't be compared with it directly.
    """
    if not definitions:
        return {}
    cursor.execute(f"CREATE TEMPORARY TABLE {table} (LIKE {SCHEMA}.{table})")
    for definition in definitions:
        cursor.execute(definition)
    policies = _policies(cursor, f"pg_temp.{table}")
    cursor.execute(f"DROP TABLE pg_temp.{table}")
    return policies


def _missing_guards(cursor: CursorWrapper) -> Iterator[str]:
    found = set(_rows(cursor, GUARDS))
    for model, trigger in declared(Trigger):
        if (trigger.table(model), trigger.name) not in found:
            yield f"Trigger {trigger.name} on {trigger.table(model)} is missing or disabled."
    for model, reference in declared(Reference):
        if (model._meta.db_table, reference.name) not in found:
            yield f"Key {reference.name} on {model._meta.db_table} is missing."


def _policies(cursor: CursorWrapper, table: str) -> dict[str, Any]:
    return {name: rest for name, *rest in _rows(cursor, POLICIES, table)}


def _rows(cursor: CursorWrapper, query: str, *arguments: Any) -> list[tuple[Any, ...]]:
    cursor.execute(query, arguments or None)
    return list(cursor.fetchall())
