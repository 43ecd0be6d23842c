import base64
import json
import os
import pty
import stat
import subprocess
import sys
import termios
from concurrent.futures import ThreadPoolExecutor

import pytest
from django_otp.oath import totp

from accounts.models import Authenticator, Tenant
from accounts.rls import service_access
from tests.support import factories
from tests.support.clients import Api
from tests.support.installation import Mds, free_port, run, wait_until
from tests.support.joining import follow, invite
from tests.support.world import PASSWORD


@pytest.fixture
def signed_in(server, team, tmp_path):
    mds = Mds(tmp_path)
    mds.user, mds.auth = team.member("engineer"), tmp_path / ".mds/auth.json"
    mds("init", stdin=server.url + "/\n")
    mds("login", stdin=f"{mds.user.email.upper()}\n{PASSWORD}\n")
    return mds


def test_login_keeps_private_tokens_and_logout_ends_them(server, signed_in):
    assert stat.S_IMODE(signed_in.auth.stat().st_mode) == 0o600
    assert f"{signed_in.user.email}, ml_engineer" in signed_in("whoami").stdout
    token = json.loads(signed_in.auth.read_text())["access_token"]
    signed_in("logout")
    assert "mds login" in signed_in.fails("whoami")
    assert server.http(token).get("/api/me").status_code == 401


@pytest.mark.parametrize("change", [{"expires_at": 0}, {"access_token": "stale"}])
def test_processes_that_refresh_at_once_all_stay_signed_in(signed_in, change):
    before = json.loads(signed_in.auth.read_text())
    signed_in.auth.write_text(json.dumps(before | change))
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda _: signed_in("whoami").stdout, range(4)))
    assert all(signed_in.user.email in answer for answer in answers)
    assert json.loads(signed_in.auth.read_text())["refresh_token"] != before["refresh_token"]


def test_the_environment_wins_and_tokens_go_only_to_their_own_server(server, signed_in):
    signed_in.environment["MDS_URL"] = server.url.replace("127.0.0.1", "localhost")
    assert "not signed in to http://localhost" in signed_in.fails("whoami")


def test_set_up_mistakes_get_one_clear_line(server, tmp_path):
    assert "mds init" in Mds(tmp_path).fails("whoami")
    assert "not a server's address" in Mds(tmp_path).fails("init", "--url", "example.com")
    wrong = Mds(tmp_path, MDS_URL=server.url).fails(
        "login", "--email", "a@example.com", stdin="x\n"
    )
    assert wrong == "Error: The email or password is wrong.\n"
    down = Mds(tmp_path, MDS_URL=f"http://127.0.0.1:{free_port()}")
    assert "Can't reach" in down.fails("login", "--email", "a@example.com", stdin="x\n")


def test_starting_mds_loads_no_heavy_library(tmp_path):
    script = "import sys, mds.main; print(*{'django', 'httpx', 'rich', 'OCP'} & set(sys.modules))"
    assert run([sys.executable, "-c", script], Mds(tmp_path).environment).stdout == "\n"


def test_login_asks_for_the_authenticators_code(server, team, tmp_path):
    user, mds = team.member("admin"), Mds(tmp_path, MDS_URL=server.url)
    with service_access():
        Authenticator.objects.create(
            user=user, secret=base64.b32encode(b"k" * 20).decode(), last_step=0
        )
    typed = f"{PASSWORD}\n{totp(b'k' * 20, drift=1):06}\n"
    assert "Signed in" in mds("login", "--email", user.email, stdin=typed).stdout


def test_ci_pulls_with_a_read_key_and_cannot_push(mds, team, folder):
    mds("push", "parts", "--labels", "labels.csv", "--approved", "--wait")
    mds("snapshot", "create", "v1")
    mds.environment["MDS_API_KEY"] = Api(team.member("engineer")).with_key("read").key["key"]
    assert "3 downloaded" in mds("pull", "--snapshot", "v1", "--output", "out").stdout
    assert "parts.own.create" in mds.fails("push", "parts")


def test_login_records_who_and_where_and_stays_there_after_another_invitation(signed_in, team):
    saved = json.loads(signed_in.auth.read_text())
    who = (saved["user_id"], saved["email"], saved["tenant"])
    assert who == (str(signed_in.user.pk), signed_in.user.email, team.tenant.slug)
    with service_access():
        rival = factories.member("workspace_admin", Tenant.objects.get(slug="default"))
    assert follow(invite(Api(rival), signed_in.user.email, "ml_engineer")["link"])

    signed_in.auth.write_text(json.dumps(saved | {"expires_at": 0}))
    assert f" in {team.tenant.slug} " in signed_in("whoami").stdout
    again = signed_in("login", stdin=f"{signed_in.user.email}\n{PASSWORD}\n")
    assert again.stdout.endswith(f" in {team.tenant.slug}.\n")


def test_a_login_of_the_first_release_still_works(signed_in):
    saved = json.loads(signed_in.auth.read_text())
    released = {name: saved[name] for name in ("url", "access_token", "refresh_token")}
    signed_in.auth.write_text(json.dumps(released | {"expires_at": 0}))
    assert signed_in.user.email in signed_in("whoami").stdout


def test_a_dead_refresh_token_gets_an_offer_to_sign_in_again_on_a_terminal_only(signed_in):
    saved = json.loads(signed_in.auth.read_text())
    signed_in.auth.write_text(json.dumps(saved | {"expires_at": 0, "refresh_token": "pkr_dead"}))
    assert "Run `mds login`" in signed_in.fails("whoami", stdin="y\n")

    keyboard, terminal = pty.openpty()
    process = subprocess.Popen(
        [*signed_in.program, "whoami", "--json"],
        env=signed_in.environment,
        stdin=terminal,
        stderr=terminal,
        stdout=subprocess.PIPE,
        start_new_session=True,
    )
    os.close(terminal)
    screen = b""
    for prompt, answer in [(b"Sign in again?", "y"), (b"Password", PASSWORD)]:
        while prompt not in screen:
            screen += os.read(keyboard, 1000)
        if answer == PASSWORD:
            # Turning the echo off follows the prompt, and discards whatever was typed before it.
            wait_until(lambda: not termios.tcgetattr(keyboard)[3] & termios.ECHO, "hidden input")
        os.write(keyboard, f"{answer}\n".encode())
    assert json.loads(process.communicate(timeout=60)[0])["email"] == signed_in.user.email
    os.close(keyboard)
    assert signed_in.user.email in signed_in("whoami").stdout
