import random

import pytest
from django.core.management import CommandError, call_command
from django.db import connection

from accounts.models import Membership, Setting, SupabaseLink, User, Workspace
from accounts.plumbing import outbound
from accounts.supabase import role_names, sync
from tests.accounts.supabase.steps import EMAIL, work
from tests.support import factories
from tests.support.clients import Api, browser, ok

SUPABASES_OWN = {"provider": "email", "providers": ["email"]}


def writes(auth):
    return [request for request in auth.requests if request.method != "GET"]


def test_sync_writes_only_differences_and_leaves_others_keys_alone(
    auth, world, manage, default, only_these
):
    user = factories.member("viewer", default, email=EMAIL)
    Membership.objects.create(
        user=user,
        tenant=default,
        workspace=Workspace.objects.get(tenant=default),
        role_id="ml_engineer",
    )
    Membership.objects.create(user=user, tenant=world.tenant, role_id="workspace_admin")
    stale = {
        "role": "admin",
        "plan": "gold",
        "assigned_view_id": "old",
        "memberships": {"gone": {}},
    }
    account = auth.add_user(EMAIL, app_metadata=stale)
    stranger = auth.add_user("x" + EMAIL, app_metadata={"role": "engineer"})

    assert f'{EMAIL}: role: "admin" -> "engineer"' in manage("sync_roles", "--dry-run")
    with pytest.raises(CommandError, match="out of step"):
        manage("sync_roles", "--check")
    assert (writes(auth), SupabaseLink.objects.count()) == ([], 0)

    manage("sync_roles"), manage("sync_roles"), manage("sync_roles", "--check")
    assert len(writes(auth)) == 1
    account, stranger = auth.user(account), auth.user(stranger)
    assert account["app_metadata"] == {
        **SUPABASES_OWN,
        "plan": "gold",
        "role": "engineer",
        "memberships": {
            "default": {"role": "viewer", "workspaces": {"main": "engineer"}},
            "acme": {"role": "workspace_admin"},
        },
    }
    assert (account["role"], stranger["app_metadata"]["role"]) == ("authenticated", "engineer")

    Setting.objects.create(key="supabase.role_names", value={"ml_engineer": "ml"})
    manage("sync_roles")
    assert auth.user(account)["app_metadata"]["role"] == "ml"
    manage("offboard", EMAIL, "--tenant=default"), manage("sync_roles")
    account = auth.user(account)
    assert ("role" in account["app_metadata"], "banned_until" in account) == (False, False)


def test_sync_pages_through_ten_thousand_users(auth, manage, default, only_these):
    users = User.objects.bulk_create(User(email=f"many{n}@example.com") for n in range(10_000))
    Membership.objects.bulk_create(
        Membership(user=user, tenant=default, role_id="viewer") for user in users
    )
    right = {"role": "viewer", "memberships": {"default": {"role": "viewer"}}}
    subs = auth.add_many_users([user.email for user in users], right)
    SupabaseLink.objects.bulk_create(
        SupabaseLink(user=u, sub=sub) for u, sub in zip(users, subs, strict=True)
    )
    # This connection made its plans for tables of a few rows. A command's would be new.
    connection.cursor().execute("DISCARD PLANS")
    for position in (0, 5000, 9999):
        auth.update_user({"id": subs[position]}, app_metadata={"role": "engineer"})
    assert "10,000 users: 3 updated, 0 failed" in manage("sync_roles")
    assert len(auth.requests) == 11 + 3


def test_sync_goes_on_past_a_failure_and_reports_it(auth, manage, default, only_these, capsys):
    accounts = [
        auth.add_user(factories.member("viewer", default, email=f"{n}@example.com").email)
        for n in "abc"
    ]
    auth.add_user(factories.member("viewer", default, email="d@example.com").email, confirmed=False)
    auth.faults = lambda request: 500 if accounts[0]["id"] in request.path else None
    with pytest.raises(CommandError):
        call_command("sync_roles")
    printed = capsys.readouterr().err
    assert "a@example.com: failed. Supabase answered 500." in printed
    assert "d@example.com: failed. Its address is unconfirmed" in printed
    assert [user["app_metadata"].get("role") for user in auth.list_users()] == [
        None,
        "viewer",
        "viewer",
        None,
    ]


def test_every_change_enqueues_a_sync_that_reads_the_state_when_it_runs(auth, world):
    admin, platform = Api(world.admin), Api(world.platform)
    user_id = world.member("annotator", email=EMAIL).pk
    for role in ("engineer", "viewer"):
        ok(admin.put(f"/api/users/{user_id}/role", {"role": role}))
    assert auth.requests == []
    work()
    account = auth.user(EMAIL)
    assert (account["app_metadata"]["memberships"], len(writes(auth))) == (
        {"acme": {"role": "viewer"}},
        1,
    )

    token, path = auth.token(account), f"/api/users/{user_id}/offboarding?everywhere=true"
    ok(platform.put(path))
    ok(Api(secret=token).get("/api/me"), 401)
    work()
    account = auth.user(account)
    assert (account["app_metadata"], auth.sessions) == (SUPABASES_OWN, {})
    assert account["banned_until"] > "2100"
    ok(platform.send("DELETE", path), 204)
    work()
    account = auth.user(account)
    assert "banned_until" not in account
    assert account["app_metadata"]["memberships"] == {"acme": {"role": "viewer"}}


def test_a_ban_made_in_supabase_is_not_lifted(auth, world):
    account = auth.add_user(world.viewer.email, banned=True)
    sync.sync(world.viewer.pk)
    assert "banned_until" in auth.user(account)


def test_while_supabase_is_down_the_change_holds_and_shows_as_pending(auth, world):
    auth.faults, admin = lambda request: 503, browser(world.admin)
    ok(Api(world.admin).put(f"/api/users/{world.engineer.pk}/role", {"role": "viewer"}))
    work()
    assert ok(Api(world.engineer).get("/api/me"))["role"] == "viewer"
    assert "<b>1</b> Supabase syncs pending" in admin.get("/admin/").text
    person = f"/admin/accounts/user/{world.engineer.pk}/change/"
    assert "<strong>pending</strong>. Supabase answered 503." in admin.get(person).text
    auth.faults = []
    sync.sync_pending.func(timestamp=0)
    assert "<strong>in step</strong>" in admin.get(person).text


def test_sync_converges_after_429s_500s_and_time_outs(
    auth, manage, default, only_these, monkeypatch
):
    monkeypatch.setattr(outbound, "TIMEOUT_SECONDS", 0.15)
    chance, emails = random.Random(7), [f"{n}@example.com" for n in range(6)]
    auth.faults = lambda request: chance.choice([429, 500, "slow", None, None, None])
    for email in emails:
        factories.member("viewer", default, email=email)
        manage("onboard", email, "--role=engineer")
    work()
    for email in emails[:3]:
        manage("offboard", email)
    work()
    manage("offboard", emails[0], "--undo")
    for _ in range(30):
        sync.sync_pending.func(timestamp=0)

    auth.faults = []
    monkeypatch.setattr(outbound, "TIMEOUT_SECONDS", 5)
    manage("sync_roles", "--check")
    assert {link.state for link in SupabaseLink.objects.all()} == {"in step"}
    assert len({user["email"] for user in auth.list_users()}) == len(auth.list_users())
    for email in [emails[0], *emails[3:]]:
        assert (auth.user(email)["app_metadata"]["role"], "banned_until" in auth.user(email)) == (
            "engineer",
            False,
        )
    assert all("banned_until" in (auth.user(email) or {"banned_until"}) for email in emails[1:3])


def test_import_users_previews_maps_old_roles_and_leaves_out_the_doubtful(auth, manage, default):
    given = {
        "engineer": "ml_engineer",
        "admin": "workspace_admin",
        "member": "viewer",
        "annotator": "annotator",
        None: "guest",
    }
    for role in [*given, "platform_admin", "wizard"]:
        auth.add_user(
            f"{role}@old.example", app_metadata={"role": role}, user_metadata={"role": "admin"}
        )
    auth.add_user("unconfirmed@old.example", confirmed=False, app_metadata={"role": "admin"})
    auth.add_user("banned@old.example", banned=True)
    auth.add_user(
        factories.member("operator", default, email="ours@old.example").email,
        app_metadata={"role": "admin"},
    )
    ok(Api(secret=auth.token(auth.user("member@old.example"))).get("/api/me"))

    def held():
        return dict(
            Membership.objects.filter(user__email__endswith="old.example").values_list(
                "user__email", "role"
            )
        )

    before = held()
    assert "Would import 5 of 10" in manage("import_users", "--dry-run")
    assert held() == before
    assert "Imported 5 of 10" in manage("import_users")
    assert "Imported 0 of 10" in manage("import_users")
    assert held() == {f"{old}@old.example".lower(): new for old, new in given.items()} | {
        "ours@old.example": "operator"
    }
    assert writes(auth) == []


def test_the_role_names_default_is_the_same_in_sql(db):
    with connection.cursor() as cursor:
        for ours, theirs in {**role_names.ROLE_NAMES.default, "viewer": "viewer"}.items():
            cursor.execute("SELECT supabase_role_name(%s)", [ours])
            assert cursor.fetchone() == (theirs,)
