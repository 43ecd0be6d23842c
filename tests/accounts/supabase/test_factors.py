import base64

import pytest

from accounts.models import Authenticator, User
from tests.accounts.supabase.steps import EMAIL, PHONE, grant, me, through_provider
from tests.support import joining
from tests.support.clients import Api, Visitor, browser, ok, refused
from tests.support.supabase.authenticator import AuthenticatorApp
from tests.support.world import PASSWORD


@pytest.fixture
def account(auth, world, settings):
    settings.SIGN_IN_WITH = ["keycloak", "phone"]
    world.member("engineer", email=EMAIL)
    return auth.add_user(EMAIL, PASSWORD, phone=PHONE)


@pytest.fixture
def app(auth, account):
    return auth.add_factor(auth.session(account))


def test_the_token_route_asks_for_the_code(auth, app):
    before = auth.sessions
    assert ok(grant(), 401)["error"] == "Code required"
    assert "code is wrong" in refused(grant(otp=app.wrong_code()), 401)
    refused(grant(password="wrong", otp=app.code()), 401)
    ok(me(ok(grant(otp=app.code()))))
    assert auth.sessions == before


def test_wrong_codes_are_limited(app):
    assert [grant(otp=app.wrong_code()).status_code for _ in range(11)] == [401] * 10 + [429]


@pytest.mark.parametrize("way", ["password", "provider", "phone"])
def test_pages_ask_for_the_code(auth, account, app, way):
    client, auth.at_provider = Visitor(), account
    if way == "password":
        first = client.post("/login", {"email": EMAIL, "password": PASSWORD})
    elif way == "provider":
        first = through_provider(auth, client)
    else:
        client.post("/login/phone", {"phone": PHONE})
        first = client.post("/login/phone", {"code": auth.texts[PHONE]})
    assert first["Location"].startswith("/login/code")
    for _ in range(3):
        assert "code is wrong" in client.post("/login/code", {"code": app.wrong_code()}).text
        assert client.get("/account").status_code == 302
    client.post("/login/code", {"code": app.code()})
    assert EMAIL in client.get("/account").text


def test_the_phone_route_asks_for_the_code(auth, app):
    def confirm(**more):
        Api().post("/auth/verify/start", {"phone": PHONE})
        body = {"phone": PHONE, "code": auth.texts[PHONE], **more}
        return Api().post("/auth/verify/confirm", body)

    assert ok(confirm(), 401)["error"] == "Code required"
    ok(me(ok(confirm(otp=app.code()))))


def test_an_invitation_asks_for_the_code(world, app):
    link = joining.invite(Api(world.outsider), EMAIL, "viewer")["link"]
    assert not joining.follow(link)
    form = {"password": PASSWORD, "code": app.code()}
    assert Visitor().post(link, form).status_code == 302


def test_a_token_must_be_at_aal2_from_the_moment_that_there_is_a_factor(auth, account):
    ok(me(auth.sign_in(EMAIL, PASSWORD)))
    app = auth.add_factor(auth.session(account))
    session = auth.sign_in(EMAIL, PASSWORD)
    assert "aal2" in refused(me(session), 401)
    auth.faults = lambda request: 503
    refused(me(auth.sign_in(EMAIL, PASSWORD)), 401)
    ok(me(auth.verify_factor(session, app)))


def test_an_unverified_factor_asks_for_nothing(auth, account):
    auth.call("POST", "/factors", {"factor_type": "totp"}, session=auth.session(account))
    ok(grant()), ok(me(auth.sign_in(EMAIL, PASSWORD)))


def test_a_factor_added_with_a_stolen_password_is_no_way_round_an_authenticator(account, app):
    own = AuthenticatorApp("", base64.b32encode(b"twenty bytes of key.").decode())
    Authenticator.objects.create(user=User.objects.get(email=EMAIL), secret=own.secret, last_step=0)
    refused(grant(otp=app.code()), 401)
    ok(grant(otp=own.code()))


def test_changing_the_password_takes_the_code(auth, app):
    ok(grant(otp=(used := app.code())))
    pages = browser(User.objects.get(email=EMAIL))
    form = {"current": PASSWORD, "password": "a second password", "again": "a second password"}
    assert "Give the code" in pages.post("/account/password", form).text
    assert "is wrong" in pages.post("/account/password", form | {"code": app.wrong_code()}).text
    assert pages.post("/account/password", form | {"code": app.code()}).status_code == 302
    refused(grant(password="a second password", otp=used), 401)
    ok(grant(password="a second password", otp=app.code(1)))


def test_a_reset_keeps_the_factor_unless_an_operator_removes_it(auth, app, manage):
    ok(grant(otp=app.code()))
    assert joining.follow(manage("reset_sign_in", EMAIL).split()[-1])
    assert ok(grant(), 401)["error"] == "Code required"
    assert "Removed" in manage("reset_sign_in", EMAIL, "--authenticator")
    ok(grant()), ok(me(auth.sign_in(EMAIL, PASSWORD)))
