"""Roles that are set in Supabase, and the top-level `role` that Partkeep writes there."""

from importlib import import_module

import pytest
from django.core.management import CommandError
from django.db import connection
from django.utils import timezone

from accounts.models import AuditEvent, Membership, Setting, SupabaseLink, Workspace
from accounts.supabase import sync
from tests.accounts.supabase.steps import EMAIL, grant, me, work
from tests.support import factories, joining
from tests.support.clients import Api, ok
from tests.support.world import PASSWORD


@pytest.fixture
def importing(db):
    Setting.objects.create(key="supabase.unknown_users", value="import")


def role_in_supabase(auth):
    return auth.user(EMAIL)["app_metadata"].get("role")


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("engineer", "ml_engineer"),
        ("admin", "workspace_admin"),
        ("platform_admin", "guest"),
        ("wizard", "guest"),
        (["admin"], "guest"),
        (None, "guest"),
    ],
    ids=str,
)
def test_the_first_visit_imports_the_role(auth, importing, theirs, ours):
    auth.add_user(EMAIL, PASSWORD, app_metadata={"role": theirs}, user_metadata={"role": "admin"})
    assert ok(me(ok(grant())))["role"] == ours


def test_the_role_is_taken_once_and_never_from_the_token(auth, importing):
    account = auth.add_user(EMAIL, PASSWORD, app_metadata={"role": "member"})
    assert ok(me(auth.token(account, app_metadata={"role": "admin"})))["role"] == "viewer"
    auth.update_user(account, app_metadata={"role": "admin"})
    assert ok(me(ok(grant())))["role"] == "viewer"


def test_an_open_invitation_does_not_cost_someone_the_imported_role(auth, world, importing):
    auth.add_user(EMAIL, PASSWORD, app_metadata={"role": "engineer"})
    joining.invite(Api(world.admin), EMAIL, "viewer"), work()
    found = ok(me(ok(grant())))
    assert (found["role"], found["tenants"]) == ("ml_engineer", ["default"])


def test_an_unproved_address_imports_no_role(auth, importing):
    auth.configure(confirm_email=False)
    auth.update_user(auth.sign_up(EMAIL, PASSWORD)["user"], app_metadata={"role": "admin"})
    assert ok(me(ok(grant())))["role"] == "guest"


def test_sync_leaves_a_guests_role_in_supabase_for_the_import(auth, only_these, manage):
    auth.add_user(EMAIL, PASSWORD, app_metadata={"role": "engineer"})
    assert ok(me(ok(grant())))["role"] == "guest"
    assert 'the role "engineer" was not set by Partkeep, and is left' in manage("sync_roles")
    assert role_in_supabase(auth) == "engineer"
    with pytest.raises(CommandError, match="out of step"):
        manage("sync_roles", "--check")
    manage("import_users"), manage("sync_roles"), manage("sync_roles", "--check")
    assert ok(me(ok(grant())))["role"] == "ml_engineer"


def test_a_foreign_role_is_overwritten_only_aloud(auth, only_these, manage):
    account = auth.add_user(EMAIL, PASSWORD, app_metadata={"role": "engineer"})
    ok(grant())
    assert "whose own role replaces it" in manage("sync_roles", "--overwrite")
    manage("onboard", EMAIL, "--role=viewer"), work()
    auth.update_user(account, app_metadata={"role": "admin"})
    assert "whose own role replaces it" in manage("sync_roles")
    assert role_in_supabase(auth) == "viewer"
    events = AuditEvent.objects.filter(action="supabase.role_overwritten").order_by("id")
    assert [each.details["old"] for each in events] == ["engineer", "admin"]


def test_an_imported_role_is_partkeeps_to_lower(auth, only_these, manage):
    auth.add_user(EMAIL, app_metadata={"role": "engineer"})
    manage("import_users")
    Membership.objects.filter(user__email=EMAIL).update(role="guest")
    assert "Imported 0" in manage("import_users")
    assert "warning" not in manage("sync_roles")
    assert role_in_supabase(auth) == "guest"


def test_importing_after_a_sync_moves_nobody_into_the_default_tenant(
    auth, only_these, world, manage
):
    user = world.member("admin", email=EMAIL)
    auth.add_user("invited@example.com")
    joining.invite(Api(world.admin), "invited@example.com", "viewer")
    manage("sync_roles")
    assert "Imported 0 of 2" in manage("import_users")
    assert ok(Api(user).get("/api/me"))["tenants"] == ["acme"]


def test_a_guest_who_is_imported_into_another_tenant_starts_there(auth, world, manage):
    auth.add_user(EMAIL, PASSWORD, app_metadata={"role": "engineer"})
    ok(grant())
    manage("import_users", "--tenant=acme")
    assert ok(me(ok(grant())))["tenant"] == "acme"


def test_the_top_level_role_is_held_on_every_workspace(auth, only_these, default, manage):
    main = Workspace.objects.get(tenant=default)
    user = factories.member("ml_engineer", default, main, email=EMAIL)
    admin = Api(factories.member("workspace_admin", default))
    manage("sync_roles")
    assert role_in_supabase(auth) == "engineer"

    ok(admin.post("/api/workspaces", {"slug": "secret"}), 201), work()
    assert role_in_supabase(auth) is None
    ok(admin.put(f"/api/users/{user.pk}/role", {"role": "viewer"})), work()
    assert role_in_supabase(auth) == "viewer"
    ok(admin.delete("/api/workspaces/secret"), 204), work()
    assert role_in_supabase(auth) == "engineer"


def test_a_role_that_the_last_release_wrote_is_partkeeps_to_correct(auth, default):
    migration = import_module("accounts.migrations.0006_supabase_accounts")
    lab = factories.Workspace(tenant=default, slug="lab")
    user = factories.member("ml_engineer", default, lab, email=EMAIL)
    account = auth.add_user(EMAIL, app_metadata={"role": "engineer"})
    SupabaseLink.objects.create(user=user, sub=account["id"], synced_at=timezone.now())
    with connection.cursor() as cursor:
        cursor.execute(migration.NOTE_WRITTEN_ROLES)
        cursor.execute(migration.SYNC_WORKSPACE_MEMBERS)
    sync.sync_pending.func(timestamp=0)
    assert role_in_supabase(auth) is None
