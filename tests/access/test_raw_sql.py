"""What a row policy alone would let through: columns, keys and functions."""

import re

import pytest
from django.apps import apps
from django.db import ProgrammingError, connection, transaction
from psycopg import errors

from accounts.access.actor import Actor
from accounts.errors import Invalid
from accounts.models import Grant, Permission, Role
from accounts.rls import (
    acting_as,
    anonymous_access,
    call,
    call_for_rows,
    call_with_service_access,
    select,
    service_access,
)
from accounts.rls.principal import NOBODY, assume
from tests.access import subjects
from tests.support import factories, shared
from tests.support.clients import rows_as, sql_as

DENIED = errors.InsufficientPrivilege
# The matrix has no column for this role.
REVIEWERS_HOLD = """
    annotations.own.create annotations.team.review comments.own.create custom_pages.team.read
    labels.team.read parts.own.read queue.team.review
""".split()


@pytest.fixture
def annotator(world):
    return world.actor(world.annotator)


@pytest.fixture
def part(world):
    return factories.claimed(world.project, world.annotator)


def tables():
    with connection.cursor() as cursor:
        cursor.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'partkeep'")
        return [name for (name,) in cursor.fetchall()]


def refusal(outcome):
    return getattr(outcome, "sqlstate", None)


def test_the_grants_are_the_access_matrix(db):
    rows = shared.read_csv(shared.folder() / "access-matrix.csv")
    roles = Role.objects.exclude(name="reviewer").values_list("name", flat=True)
    expected = {(role, row["permission"]) for row in rows for role in roles if row[role] == "1"}
    expected |= {("reviewer", permission) for permission in REVIEWERS_HOLD}
    assert set(Grant.objects.values_list("role", "permission")) == expected
    aliases = {row["permission"]: row["alias"] for row in rows} | {"queue.team.review": ""}
    assert dict(Permission.objects.values_list("name", "alias")) == aliases


def test_an_annotator_cannot_approve_a_part(annotator, part):
    assert sql_as(annotator, "SELECT FROM datasets_part WHERE id = %s", part.pk) == 1
    assert isinstance(sql_as(annotator, "UPDATE datasets_part SET status = 'approved'"), DENIED)
    assert isinstance(
        sql_as(annotator, "SELECT promote_labels(%s, '{0,0,0}', NULL)", part.pk), DENIED
    )
    assert (
        refusal(sql_as(annotator, "SELECT review_part(%s, NULL, 'approve', '')", part.pk))
        == "PK403"
    )


def test_an_annotator_cannot_change_a_parts_file(world, annotator, part):
    other = factories.Blob(workspace=world.workspace)
    assert isinstance(sql_as(annotator, "UPDATE datasets_part SET blob_id = %s", other.pk), DENIED)
    assert refusal(sql_as(annotator, "SELECT reprocess_part(%s, %s)", part.pk, other.pk)) == "PK403"


def test_an_annotator_cannot_change_an_assignment(world, annotator, part):
    waiting = factories.Part(project=world.project)
    for change in ("annotator_id = annotator_id", "part_id = part_id", "lease_expires_at = now()"):
        assert isinstance(sql_as(annotator, f"UPDATE annotations_assignment SET {change}"), DENIED)
    chosen = sql_as(annotator, "SELECT assign_part(%s, %s)", waiting.pk, world.annotator.pk)
    assert refusal(chosen) == "PK403"


def test_an_annotator_cannot_move_or_promote_an_annotation(world, annotator, part):
    factories.Annotation(part=part, author=world.annotator, kind="draft")
    other = factories.claimed(world.project, world.annotator)
    assert sql_as(annotator, "UPDATE annotations_annotation SET labels = '{1,1,1}'") == 1
    assert isinstance(
        sql_as(annotator, "UPDATE annotations_annotation SET part_id = %s", other.pk), DENIED
    )
    assert isinstance(
        sql_as(annotator, "UPDATE annotations_annotation SET kind = 'import'"), DENIED
    )


@pytest.mark.parametrize("role", ["annotator", "admin"])
def test_nobody_changes_their_own_role(world, role):
    actor = world.actor(world.wide[role])
    demote = "UPDATE accounts_membership SET role_id = 'ml_engineer' WHERE user_id = %s"
    assert sql_as(actor, demote, actor.user_id) == 0
    assert isinstance(sql_as(actor, "UPDATE accounts_user SET is_platform_admin = true"), DENIED)
    assert isinstance(sql_as(actor, "UPDATE accounts_grant SET role_id = 'annotator'"), DENIED)
    join = "INSERT INTO accounts_membership (id, created_at, user_id, tenant_id, workspace_id, role_id) VALUES (new_id(), now(), %s, %s, %s, 'guest')"
    assert isinstance(sql_as(actor, join, actor.user_id, world.tenant.pk, world.lab.pk), DENIED)


def test_an_annotator_sees_no_snapshot(world, annotator):
    snapshot = factories.Snapshot(project=world.project)
    factories.SnapshotItem(snapshot=snapshot), factories.Pin(snapshot=snapshot)
    for table in ("datasets_snapshot", "datasets_snapshotitem", "datasets_pin"):
        assert sql_as(world.actor(world.engineer), f"SELECT FROM {table}") == 1
        assert sql_as(annotator, f"SELECT FROM {table}") == 0


def test_a_contributor_cannot_approve_their_own_part(world):
    part = factories.Part(project=world.project, owner=world.contributor)
    contributor = world.actor(world.contributor)
    assert (
        sql_as(contributor, "UPDATE datasets_part SET split = 'test' WHERE id = %s", part.pk) == 1
    )
    assert isinstance(sql_as(contributor, "UPDATE datasets_part SET status = 'approved'"), DENIED)


@pytest.mark.parametrize(
    "labels", ["{0,1}", "{0,1,2,0}", "{0,1,99}", "{0,1,NULL}", "{{0,1,2}}", None]
)
def test_the_database_checks_a_submission_too(annotator, part, labels):
    submit = "SELECT submit_labels(%s, %s, %s::smallint[])"
    assert sql_as(annotator, submit, part.pk, part.blob_hash, "{0,1,2}") == 1
    assert refusal(sql_as(annotator, submit, part.pk, part.blob_hash, labels)) == "PK400"


def test_naming_another_tenant_as_active_opens_nothing(world, part):
    intruder = Actor(world.outsider, world.tenant, (), ())
    for model in apps.get_models():
        columns = {field.column for field in model._meta.concrete_fields}
        for column, value in {
            "workspace_id": world.workspace.pk,
            "tenant_id": world.tenant.pk,
        }.items():
            if column in columns:
                query = f"SELECT FROM {model._meta.db_table} WHERE {column} = %s"
                assert rows_as(intruder, query, value) == 0, model
    for function in ("release_part(%s, 'x')", "assign_part(%s, NULL)", "begin_review(%s, NULL)"):
        assert refusal(sql_as(intruder, f"SELECT {function}", part.pk)) == "PK403"
    assert sql_as(intruder, "SELECT FROM workspace_people(%s)", [world.workspace.pk]) == 0


def test_a_row_cannot_point_into_another_tenant(world, part):
    tag = "INSERT INTO datasets_parttag (id, created_at, workspace_id, part_id, key, value) VALUES (new_id(), now(), %s, %s, 'k', 'v')"
    assert sql_as(world.actor(world.admin), tag, world.workspace.pk, part.pk) == 1
    theirs = world.other_project.workspace_id
    assert isinstance(
        sql_as(world.actor(world.admin), tag, theirs, part.pk), errors.ForeignKeyViolation
    )
    own = factories.Part(project=world.other_project)
    borrowed = sql_as(
        world.actor(world.outsider), "SELECT reprocess_part(%s, %s)", own.pk, part.blob_id
    )
    assert refusal(borrowed) == "PK404"


def test_a_plan_that_a_function_keeps_is_not_another_callers_way_in(world, part):
    factories.PartTag(part=part)
    query = "SELECT FROM tags_of_parts(%s)"
    assert len(call_for_rows("tags_of_parts", [part.pk])) == 1
    people = (world.outsider, world.engineer, world.outsider, world.annotator)
    assert [sql_as(world.actor(user), query, [part.pk]) for user in people] == [0, 1, 0, 1]


def test_no_caller_reads_a_digest(world):
    platform = world.actor(world.platform)
    tables = ["accounts_apikey", "accounts_invitation", "sharing_link", "sharing_order"]
    columns = {"accounts_session": "refresh_digest", **dict.fromkeys(tables, "digest")}
    for table, column in columns.items():
        assert isinstance(sql_as(platform, f"SELECT {column} FROM {table}"), DENIED)


def test_the_database_caps_what_an_admin_grants(world):
    admin, target = world.actor(world.admin), world.member("viewer")
    promote = "UPDATE accounts_membership SET role_id = %s WHERE user_id = %s"
    assert sql_as(admin, promote, "workspace_admin", target.pk) == 1
    assert isinstance(sql_as(admin, promote, "platform_admin", target.pk), DENIED)
    assert sql_as(world.actor(world.local["admin"]), promote, "guest", target.pk) == 0
    for function in ("set_platform_admin", "set_user_active"):
        assert refusal(sql_as(admin, f"SELECT {function}(%s, true)", target.pk)) == "PK403"


def test_the_functions_that_anyone_may_run_take_nothing_from_the_entitled(world, part):
    key = factories.ApiKey(tenant=world.tenant, user=world.annotator)
    with acting_as(world.actor(world.outsider)):
        call("revoke_unbacked_credentials", world.annotator.pk)
        call("release_unbacked_claims", world.annotator.pk)
    key.refresh_from_db(), part.refresh_from_db()
    assert (key.state, part.status) == ("active", "in-progress")


@pytest.mark.parametrize("access", [anonymous_access, lambda: assume(NOBODY)])
def test_without_a_caller_every_table_is_refused(db, access):
    for table in tables():
        with (
            pytest.raises(ProgrammingError, match="permission denied"),
            access(),
            connection.cursor() as cursor,
        ):
            cursor.execute(f"SELECT FROM partkeep.{table}")


def test_the_principal_ends_with_its_transaction(saved_world, team):
    with acting_as(Actor(saved_world.admin, saved_world.tenant, (), ())):
        pass
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SELECT current_user, current_setting('partkeep.user_id')")
        assert cursor.fetchone() == ("partkeep_app", "")


def test_a_principals_text_stays_text(database):
    address = "it's 100%s \\'); SET LOCAL ROLE partkeep_service; --"
    with anonymous_access(address):
        found = select("SELECT current_user, current_setting('partkeep.address')")
    assert found == [("partkeep_anon", address)]


def test_a_role_that_cannot_be_taken_leaves_no_transaction_open(database):
    with pytest.raises(ProgrammingError), assume(NOBODY._replace(role="partkeep_owner")):
        pytest.fail("The block ran.")
    assert select("SELECT current_user") == [("partkeep_app",)]


def test_a_transaction_that_begins_with_its_principal_can_be_rolled_back(database):
    with service_access():
        select("SELECT count_against_limit('rolled back', 1, 60)")
        transaction.set_rollback(True)
    with service_access():
        assert select("SELECT FROM accounts_ratecounter WHERE key = 'rolled back'") == []


def test_a_single_call_keeps_no_service_access_even_if_it_fails(database):
    assert call_with_service_access("is_service") is True
    with pytest.raises(Invalid):
        call_with_service_access("count_against_limit", "tries", -1, 60)
    assert select("SELECT current_user, current_setting('role')") == [("partkeep_app", "none")]


def test_service_access_is_used_only_where_there_is_no_caller():
    users = {
        path.relative_to(shared.ROOT).as_posix()
        for app in apps.get_app_configs()
        if (folder := shared.ROOT / app.name).is_dir()
        for path in folder.rglob("*.py")
        if "management" not in path.parts
        and re.search(r"service_access\(|Principal\(SERVICE", path.read_text())
    }
    assert users == {
        "accounts/auth/authentication.py",
        "accounts/auth/cli_login.py",
        "accounts/people/invitation_mail.py",
        "accounts/plumbing/job_queue.py",
        "accounts/people/joining.py",
        "accounts/auth/resets.py",
        "accounts/rls/principal.py",
        "accounts/auth/signin.py",
        "accounts/supabase/blocks.py",
        "accounts/auth/passwordless.py",
        "accounts/supabase/sync.py",
        "accounts/supabase/trust.py",
        "accounts/tasks.py",
        "annotations/runners/lifecycle.py",
        "annotations/tasks.py",
        "config/checkups.py",
        "config/credentials.py",
        "config/demo/__init__.py",
        "datasets/ingest/processing.py",
        "datasets/ingest/rereading.py",
        "datasets/files/sweeping.py",
        "sharing/tasks.py",
        "sharing/audience/visits.py",
        *subjects.union("SERVICE_USERS"),
    }
