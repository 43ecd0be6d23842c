"""A ban or a deletion that was made in Supabase's dashboard."""

import time
from types import SimpleNamespace

import pytest
from django.core.management import CommandError, call_command

from accounts.models import AuditEvent, User
from accounts.supabase import blocks, sync
from tests.accounts.supabase.steps import EMAIL, grant, me, work
from tests.support import joining
from tests.support.clients import Api, browser, ok, refused
from tests.support.world import PASSWORD

BLOCKS = {
    "banned": lambda auth, account: auth.ban(account),
    "deleted": lambda auth, account: auth.delete_user(account),
    "soft-deleted": lambda auth, account: auth.delete_user(account, soft=True),
}


@pytest.fixture
def person(auth, only_these, manage):
    """Someone who holds one credential of every kind, and has just used each."""
    manage("onboard", EMAIL, "--role=engineer", "--password-stdin", stdin=PASSWORD)
    tokens, user = ok(grant()), User.objects.get(email=EMAIL)
    api = Api(secret=tokens["access_token"])
    doors = {
        "token": api,
        "key": api.with_key("read"),
        "cookie": browser(user),
        "supabase": Api(secret=auth.sign_in(EMAIL, PASSWORD)["access_token"]),
    }

    def refresh():
        body = {"grant_type": "refresh_token", "refresh_token": tokens["refresh_token"]}
        return Api().post("/api/auth/token", body)

    def working():
        return {name for name, door in doors.items() if door.get("/api/me").status_code == 200}

    assert working() == set(doors)
    return SimpleNamespace(
        user=user, account=auth.user(EMAIL), doors=doors, refresh=refresh, working=working
    )


@pytest.fixture
def wait(monkeypatch):
    def skip(minutes):
        clock = SimpleNamespace(monotonic=lambda: time.monotonic() + minutes * 60)
        monkeypatch.setattr(blocks, "time", clock)

    return skip


@pytest.mark.parametrize("block", BLOCKS)
def test_it_stops_everything_at_the_next_refresh(auth, person, block):
    BLOCKS[block](auth, person.account)
    assert block.removeprefix("soft-") in refused(person.refresh(), 401)
    assert person.working() == set()
    assert AuditEvent.objects.filter(action="user.shut_out", target_id=person.user.pk).count() == 1


@pytest.mark.parametrize("door", ["token", "key", "cookie", "supabase"])
def test_it_stops_each_credential_within_five_minutes(auth, person, wait, door):
    auth.ban(person.account)
    wait(minutes=5)
    assert person.doors[door].get("/api/me").status_code == 401


def test_supabase_is_not_asked_at_every_request(auth, person):
    auth.requests.clear()
    assert (len(person.working()), auth.requests) == (4, [])


@pytest.mark.parametrize("fault", [503, 429, 401, "gateway"])
def test_an_outage_locks_nobody_out(auth, person, wait, settings, monkeypatch, fault):
    if fault == "gateway":
        monkeypatch.setattr(blocks.adapter, "base_url", lambda: f"{auth.url}/wrong/auth/v1")
        del person.doors["supabase"]
    else:
        auth.faults = lambda request: fault
    wait(minutes=60)
    auth.requests.clear()
    assert person.working() == set(person.doors)
    assert len(auth.asked("GET", "/admin/users/.*")) == 1
    ok(person.refresh())


def test_an_outage_lifts_no_ban(auth, person):
    auth.ban(person.account), person.refresh()
    auth.faults = lambda request: 503
    assert person.working() == set()


def test_after_a_ban_is_lifted_they_sign_in_again(auth, person):
    auth.ban(person.account), person.refresh()
    auth.update_user(person.account, ban_duration="none")
    ok(me(ok(grant())))
    assert person.working() == {"supabase"}


def test_partkeeps_own_ban_does_not_outlast_a_reinstatement(auth, person, manage):
    manage("offboard", EMAIL), work(), manage("offboard", EMAIL, "--undo")
    assert blocks.refusal_for(person.user.pk, ask_now=True) is None


@pytest.mark.parametrize("block", BLOCKS)
def test_sync_roles_reports_it_and_undoes_nothing(auth, person, manage, capsys, block):
    BLOCKS[block](auth, person.account)
    with pytest.raises(CommandError, match="out of step"):
        call_command("sync_roles", "--check")
    assert f"{EMAIL}: {block.removeprefix('soft-')} in Supabase" in capsys.readouterr().out
    manage("sync_roles"), sync.sync(person.user.pk)
    assert person.working() == set()
    refused(grant(), 401)
    manage("offboard", EMAIL), manage("sync_roles"), manage("sync_roles", "--check")


@pytest.mark.parametrize("block", ["deleted", "soft-deleted"])
def test_only_an_operator_brings_back_a_deleted_account(auth, person, manage, mailbox, block):
    BLOCKS[block](auth, person.account)
    person.doors["cookie"].post("/reset", {"email": EMAIL})
    assert not joining.follow(mailbox.link())
    assert joining.follow(manage("reset_sign_in", EMAIL).split()[-1])
    assert ok(me(ok(grant())))["role"] == "ml_engineer"
    assert person.working() == set()


def test_sync_roles_makes_deleted_accounts_anew_when_asked(auth, person, manage):
    auth.delete_user(person.account)
    assert "create the account" in manage("sync_roles", "--recreate")
    assert auth.user(EMAIL)["app_metadata"]["role"] == "engineer"


def test_a_deleted_strangers_token_makes_no_guest(auth, db):
    token = auth.token(account := auth.add_user(EMAIL))
    auth.delete_user(account)
    refused(me(token), 401)
