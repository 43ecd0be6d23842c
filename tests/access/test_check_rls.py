import io
from contextlib import contextmanager

import pytest
from django.conf import settings
from django.core.management import CommandError, call_command
from django.db import connections, transaction

from accounts.rls.safety import login_faults
from config.database import embedded

DEFINER = "CREATE FUNCTION planted() RETURNS int LANGUAGE sql SECURITY DEFINER {} AS 'SELECT 1'"
FAULTS = {
    "CREATE TABLE notes (id int)": "Table notes has no row-level security",
    "ALTER TABLE datasets_part DISABLE ROW LEVEL SECURITY": "Table datasets_part has no row-level",
    "CREATE VIEW every_part AS SELECT * FROM datasets_part": "View every_part reads as its owner",
    "GRANT SELECT ON datasets_pin TO partkeep_anon": "partkeep_anon has SELECT on datasets_pin",
    "GRANT TRUNCATE ON datasets_pin TO PUBLIC": "PUBLIC has TRUNCATE on datasets_pin",
    "GRANT SELECT (email) ON accounts_user TO PUBLIC": "PUBLIC has SELECT on accounts_user.email",
    "GRANT UPDATE (status) ON datasets_part TO partkeep_user": "UPDATE on datasets_part.status",
    "GRANT SELECT ON datasets_part TO partkeep_app": "partkeep_app has SELECT on datasets_part",
    DEFINER.format("") + "; REVOKE ALL ON FUNCTION planted FROM PUBLIC": "planted must SET search_path",
    "ALTER FUNCTION claim_next_part SET search_path = public": "claim_next_part must SET search_path",
    DEFINER.format("SET search_path = partkeep, pg_temp"): "planted can be executed by PUBLIC",
    "ALTER POLICY part_read ON datasets_part USING (true)": "part_read on datasets_part differs",
    "ALTER POLICY pin_write_update ON datasets_pin WITH CHECK (true)": "pin_write_update on datasets_pin differs",
    "ALTER POLICY pin_service_select ON datasets_pin TO PUBLIC": "pin_service_select on datasets_pin differs",
    "CREATE POLICY extra ON datasets_pin USING (true)": "extra on datasets_pin is not declared",
    "DROP POLICY pin_read ON datasets_pin": "pin_read on datasets_pin is declared but missing",
    "ALTER TABLE accounts_auditevent DISABLE TRIGGER append_only": "append_only on accounts_auditevent",
    "ALTER TABLE datasets_pin DROP CONSTRAINT pin_project_in_scope": "pin_project_in_scope on datasets_pin",
}  # fmt: skip
DRIFT = {
    "CREATE OR REPLACE FUNCTION in_person() RETURNS boolean LANGUAGE sql AS 'SELECT true'": "in_person() differs from its source",
    "ALTER FUNCTION is_stand_in SECURITY DEFINER": "is_stand_in(uuid) differs from its source",
    "GRANT EXECUTE ON FUNCTION promote_labels TO partkeep_user": "can be executed by partkeep_user, which its source does not",
    "REVOKE EXECUTE ON FUNCTION claim_part FROM partkeep_user": "claim_part(text, text, inet) can't be executed by partkeep_user",
    "DROP FUNCTION lease_end": "lease_end(uuid) is missing",
    "CREATE FUNCTION mix_in_gold(uuid) RETURNS int LANGUAGE sql AS 'SELECT 1'": "mix_in_gold(uuid) is left over",
    "CREATE FUNCTION claim_part(int) RETURNS int LANGUAGE sql AS 'SELECT 1'": "claim_part(integer) is left over",
    "DROP FUNCTION lease_end; CREATE FUNCTION lease_end(uuid) RETURNS int LANGUAGE sql AS 'SELECT 1'; REVOKE ALL ON FUNCTION lease_end FROM PUBLIC": "lease_end(uuid) differs",
}  # fmt: skip


def faults():
    printed = io.StringIO()
    with pytest.raises(CommandError) as failure:
        call_command("check_rls", stdout=printed)
    assert failure.value.returncode == 1
    return printed.getvalue().splitlines()


@contextmanager
def as_superuser(do, undo):
    with embedded.attach(settings.PARTKEEP_HOME).connect_as_superuser() as db:
        db.execute(do)
        try:
            yield
        finally:
            db.execute(undo)


def test_a_migrated_database_passes(database):
    call_command("check_rls", stdout=(printed := io.StringIO()))
    assert "matches" in printed.getvalue()


@pytest.mark.parametrize(("statement", "report"), (FAULTS | DRIFT).items())
def test_a_planted_fault_is_caught(database, statement, report):
    with transaction.atomic(using="owner"), connections["owner"].cursor() as cursor:
        cursor.execute(statement)
        [fault] = faults()
        transaction.set_rollback(True, using="owner")
    assert report in fault


def test_migrate_names_functions_that_have_drifted_and_then_puts_them_right(database):
    with transaction.atomic(using="owner"), connections["owner"].cursor() as cursor:
        call_command("migrate", "--check")
        for statement in DRIFT:
            cursor.execute(statement.replace("DROP FUNCTION", "DROP FUNCTION IF EXISTS"))
        with pytest.raises(CommandError, match="differ from the source"):
            call_command("migrate", "--check", stdout=(named := io.StringIO()))

        call_command("migrate", stdout=(mended := io.StringIO()))

        call_command("migrate", "--check"), call_command("check_rls", stdout=io.StringIO())
        transaction.set_rollback(True, using="owner")
    assert [each for each in DRIFT.values() if each not in named.getvalue()] == [
        "lease_end(uuid) is missing"
    ]
    assert "Dropped the function mix_in_gold(uuid)" in mended.getvalue()


@pytest.mark.parametrize(
    ("do", "undo", "report"),
    [
        ("ALTER ROLE partkeep_app BYPASSRLS", "ALTER ROLE partkeep_app NOBYPASSRLS", "has BYPASSRLS"),
        ("ALTER ROLE partkeep_app SUPERUSER", "ALTER ROLE partkeep_app NOSUPERUSER", "is a superuser"),
        ("ALTER ROLE partkeep_user BYPASSRLS", "ALTER ROLE partkeep_user NOBYPASSRLS", "partkeep_user, which has BYPASSRLS"),
        ("GRANT partkeep_owner TO partkeep_app", "REVOKE partkeep_owner FROM partkeep_app", "owns Partkeep's schema"),
    ],
)  # fmt: skip
def test_a_login_that_can_bypass_the_policies_is_caught(database, do, undo, report):
    with as_superuser(do, undo):
        assert any(report in fault for fault in faults())


def test_a_login_that_inherits_its_roles_is_caught(database):
    create = "CREATE ROLE careless LOGIN INHERIT IN ROLE partkeep_service"
    with as_superuser(create, "DROP ROLE careless"), connections["owner"].cursor() as cursor:
        [fault] = login_faults(cursor, "careless")
    assert "NOINHERIT" in fault


def test_another_login_that_reads_past_the_policies_is_named_and_is_no_fault(database):
    create = "CREATE ROLE reporting LOGIN BYPASSRLS IN ROLE pg_read_all_data"
    with as_superuser(create, "DROP ROLE reporting"):
        call_command("check_rls", stdout=(printed := io.StringIO()))
    assert "the login reporting has BYPASSRLS" in printed.getvalue()


def test_a_time_limit_that_the_host_sets_does_not_stop_a_migration(database):
    limit = "ALTER ROLE partkeep_owner SET statement_timeout = '2min'"
    with as_superuser(limit, "ALTER ROLE partkeep_owner RESET statement_timeout"):
        connections["owner"].close()
        with connections["owner"].cursor() as cursor:
            cursor.execute(
                "SELECT setting, reset_val FROM pg_settings WHERE name = 'statement_timeout'"
            )
            assert cursor.fetchone() == ("0", "120000")
