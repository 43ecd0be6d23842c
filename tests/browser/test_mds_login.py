import subprocess
from urllib.parse import parse_qs, urlsplit

import httpx
from playwright.sync_api import expect

from accounts.plumbing import pkce
from tests.support.clients import Api, browser, ok, refused
from tests.support.installation import Mds
from tests.support.world import PASSWORD


def test_mds_signs_in_through_the_browser(visit, server, team, tmp_path):
    user, mds = team.member("engineer"), Mds(tmp_path, MDS_URL=server.url, BROWSER="true")
    command = [*mds.program, "login", "--browser"]
    with subprocess.Popen(command, env=mds.environment, stderr=subprocess.PIPE, text=True) as login:
        try:
            url = login.stderr.readline().split()[-1]
            [port] = parse_qs(urlsplit(url).query)["port"]
            assert (
                httpx.get(f"http://127.0.0.1:{port}/?code=planted&state=wrong").status_code == 400
            )
            page = visit()
            page.goto(url)
            page.get_by_label("Email").fill(user.email)
            page.get_by_label("Password").fill(PASSWORD)
            page.get_by_role("button", name="Sign in").click()
            page.get_by_role("button", name="Allow").click()
            expect(page.get_by_text("You can close this tab")).to_be_visible()
            assert login.wait(60) == 0
        finally:
            login.kill()
    assert user.email in mds("whoami").stdout


def test_a_code_needs_its_verifier_and_works_once(world):
    verifier, pages = pkce.new_verifier(), browser(world.engineer)
    query = {"port": 5000, "code_challenge": pkce.challenge_for(verifier), "state": "s"}
    assert (
        pages.post("/login/mds", query_params={**query, "port": "5000@example.com"}).status_code
        == 400
    )
    [code] = parse_qs(urlsplit(pages.post("/login/mds", query_params=query)["Location"]).query)[
        "code"
    ]

    def redeem(proof):
        return Api().post(
            "/api/auth/token", {"grant_type": "pkce", "auth_code": code, "code_verifier": proof}
        )

    refused(redeem(pkce.new_verifier()), 401)
    ok(redeem(verifier))
    refused(redeem(verifier), 401)


def test_the_api_reference_loads_under_the_content_policy(visit):
    page = visit()
    assert "'unsafe-" not in page.goto("/api/docs").headers["content-security-policy"]
    expect(page.get_by_role("button", name="GET /api/agents", exact=True)).to_be_visible()
