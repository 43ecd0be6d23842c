import base64

import pytest
from django_otp.oath import totp

from accounts.auth import passwords
from accounts.models import Authenticator, Setting
from tests.support.clients import Api, Visitor, browser, ok, refused
from tests.support.world import PASSWORD


@pytest.fixture
def admin(world):
    passwords.store((user := world.member("admin")).pk, PASSWORD)
    return user


def code(secret, steps_ahead=0):
    return f"{totp(base64.b32decode(secret), drift=steps_ahead):06}"


def enrol(pages):
    page = pages.get("/account/two-factor").context
    form = {"offer": page["form"].initial["offer"], "code": code(page["secret"])}
    assert "is wrong" in pages.post("/account/two-factor", {**form, "code": "12345"}).text
    assert pages.post("/account/two-factor", form)["Location"] == "/account"
    return page["secret"]


def sign_in(user, password=PASSWORD, **more):
    grant = {"grant_type": "password", "email": user.email, "password": password, **more}
    return Api().post("/api/auth/token", grant)


def test_people_edit_their_name_and_nothing_else(world):
    me = ok(
        Api(world.guest).patch(
            "/api/me", {"name": "<b>G</b>", "role": "workspace_admin", "email": "x@example.com"}
        )
    )
    assert (me["name"], me["role"], me["email"]) == ("<b>G</b>", "guest", world.guest.email)
    assert "&lt;b&gt;G" in browser(world.guest).get("/account").text
    assert "NUL" in browser(world.guest).post("/account/name", {"name": "a\0b"}, follow=True).text


def test_people_list_and_end_their_own_sessions(world, admin):
    here, there = Api(admin), Api(admin)
    newer, current = here.results("/api/me/sessions")
    assert (newer["current"], current["current"]) == (False, True)
    refused(Api(world.platform).delete(f"/api/me/sessions/{newer['id']}"), 404)
    ok(here.delete(f"/api/me/sessions/{newer['id']}"), 204)
    refused(there.get("/api/me"), 401)


def test_changing_the_password_needs_the_old_one_and_ends_other_sessions(admin):
    pages, other = browser(admin), Api(admin)
    form = {"current": "wrong", "password": "a new password", "again": "a new password"}
    assert "is wrong" in pages.post("/account/password", form).text
    assert (
        "has changed"
        in pages.post("/account/password", {**form, "current": PASSWORD}, follow=True).text
    )
    refused(other.get("/api/me"), 401)
    ok(sign_in(admin, "a new password"))
    assert [pages.post("/account/password", form).status_code for _ in range(9)] == [200] * 8 + [
        429
    ]


def test_a_token_needs_the_code_and_a_code_works_once(admin):
    before = Api(admin)
    secret = enrol(browser(admin))
    refused(before.get("/api/me"), 401)
    assert ok(sign_in(admin), 401)["error"] == "Code required"
    assert ok(sign_in(admin, "wrong", otp=code(secret, 1)), 401)["error"] == "Unauthorized"
    ok(sign_in(admin, otp=(fresh := code(secret, 1))))
    refused(sign_in(admin, otp=fresh), 401)
    assert [sign_in(admin, otp="12345x").status_code for _ in range(9)] == [401] * 8 + [429]


def test_the_sign_in_page_asks_for_the_code_second(admin):
    secret, pages = enrol(browser(admin)), Visitor()
    assert "Email" in pages.post("/login/code", {"code": code(secret, 1)}, follow=True).text
    assert (
        "One more step"
        in pages.post("/login", {"email": admin.email, "password": PASSWORD}, follow=True).text
    )
    assert pages.get("/admin/").status_code == 302
    assert "is wrong" in pages.post("/login/code", {"code": "1"}).text
    pages.post("/login/code", {"code": code(secret, 1)})
    assert pages.get("/admin/").status_code == 200


def test_a_tenant_can_require_codes_of_its_admins(world, admin, manage):
    token, pages = Api(admin), browser(admin)
    Setting.objects.create(tenant=world.tenant, key="security.admins_need_totp", value=True)
    assert "/account/two-factor" in refused(token.get("/api/users"), 403)
    assert "/account/two-factor" in refused(sign_in(admin), 401)
    for someone in (pages, browser(world.local["admin"]), browser(world.platform, world.tenant)):
        assert someone.get("/admin/")["Location"] == "/account/two-factor"
    ok(Api(world.engineer).get("/api/me"))
    ok(Api(world.outsider).get("/api/me"))

    secret = enrol(pages)
    assert pages.get("/admin/").status_code == 200
    assert (
        "requires its admins" in pages.post("/account/two-factor", {"code": code(secret, 1)}).text
    )
    manage("reset_sign_in", admin.email, "--authenticator")
    assert pages.get("/admin/")["Location"] == "/account/two-factor"


def test_an_authenticator_is_removed_with_a_code(admin):
    secret = enrol(pages := browser(admin))
    assert "is wrong" in pages.post("/account/two-factor", {"code": "1"}).text
    pages.post("/account/two-factor", {"code": code(secret, 1)})
    assert not Authenticator.objects.filter(user=admin).exists()
