import pytest
from django.core.management import CommandError

from accounts.auth import passwords
from accounts.models import Authenticator, Password, User
from accounts.supabase import sync
from tests.accounts.people.test_invitations import EMAIL, follow, invite, sign_in
from tests.accounts.supabase.steps import PHONE, through_provider
from tests.support.clients import Api, Visitor, browser, ok, refused
from tests.support.supabase.config import LEGACY, SECRET
from tests.support.world import PASSWORD


@pytest.fixture
def account(auth, world, settings):
    settings.SIGN_IN_WITH = ["keycloak", "example.com", "phone"]
    world.member("engineer", email=EMAIL)
    return auth.add_user(EMAIL, PASSWORD, phone=PHONE)


@pytest.mark.parametrize("key", [SECRET, LEGACY["service_role"]], ids=["secret", "legacy"])
def test_supabase_checks_the_password_and_is_told_the_visitors_address(
    auth, account, settings, key
):
    settings.SUPABASE_SERVICE_KEY = key
    far = {"REMOTE_ADDR": "192.0.2.7", "HTTP_USER_AGENT": "Mozilla/5.0"}
    grant = {"grant_type": "password", "email": EMAIL.upper(), "password": PASSWORD}
    assert (
        ok(
            Api(secret=ok(Api(**far).post("/api/auth/token", grant))["access_token"]).get("/api/me")
        )["role"]
        == "ml_engineer"
    )
    assert Visitor(**far).post("/login", grant).status_code == 302
    sent = {
        (r.headers["Sb-Forwarded-For"], r.headers["apikey"]) for r in auth.asked("POST", "/token")
    }
    assert sent == {("192.0.2.7", SECRET if key == SECRET else settings.SUPABASE_ANON_KEY)}
    assert auth.sessions == {}


def test_a_ban_or_an_unconfirmed_address_looks_like_a_wrong_password(auth, account):
    passwords.store_here(User.objects.get(email=EMAIL).pk, "an old local password")
    auth.add_user("unconfirmed@example.com", PASSWORD, confirmed=False)
    answers = [sign_in("an old local password"), sign_in(email="unconfirmed@example.com")]
    auth.ban(account)
    assert len({refused(answer, 401) for answer in [*answers, sign_in()]}) == 1


def test_an_outage_or_a_limit_there_is_not_a_wrong_password(auth, account):
    auth.faults = [502, 429]
    assert "Supabase answered 502" in refused(sign_in(), 503)
    assert sign_in()["Retry-After"] == "30"
    ok(sign_in())


@pytest.mark.parametrize("provider", ["keycloak", "example.com"])
def test_single_sign_on(auth, account, provider):
    auth.add_saml_provider("example.com")
    auth.at_provider, client = account, Visitor()
    assert f"/login/with/{provider}" in client.get("/login").text
    assert through_provider(auth, client, provider)["Location"] == "/review"
    assert client.get("/review").status_code == 200


def test_single_sign_on_fails_if_cancelled_or_finished_in_another_browser(auth, account):
    assert through_provider(auth, Visitor())["Location"].startswith("/login?")
    auth.at_provider, victim = account, Visitor()
    victim.get("/login/with/keycloak")
    for other in (Visitor(), victim):
        assert through_provider(auth, Visitor(), finishing=other)["Location"].startswith("/login?")
        assert other.get("/review").status_code == 302
    assert Visitor().get("/login/with/unlisted").status_code == 404


def test_single_sign_on_still_asks_for_the_authenticators_code(auth, account):
    Authenticator.objects.create(user=User.objects.get(email=EMAIL), last_step=0)
    auth.at_provider, client = account, Visitor()
    assert through_provider(auth, client)["Location"] == "/login/code?next=%2Freview"
    assert client.get("/review").status_code == 302


def test_phone_sign_in(auth, account):
    client = Visitor()
    assert "country code, then" in client.post("/login/phone", {"phone": "0123"}).text
    for number in ("+1 555 555 0199", "+1 (555) 555-0100"):
        assert "is getting a code" in client.post("/login/phone", {"phone": number}).text
    assert "is wrong" in client.post("/login/phone", {"code": "x"}).text
    client.post("/login/phone", {"code": auth.texts[PHONE]})
    assert EMAIL in client.get("/account").text
    assert [Visitor().post("/login/phone", {"phone": PHONE}).status_code for _ in range(5)] == [
        200
    ] * 4 + [429]


def test_onboarding_with_a_password_creates_the_account_at_once(auth, manage):
    manage("onboard", EMAIL, "--role=engineer", "--password-stdin", stdin=PASSWORD)
    assert auth.user(EMAIL)["app_metadata"]["role"] == "engineer"
    assert Password.objects.get(user__email=EMAIL).hash.startswith("!")
    ok(sign_in())


@pytest.mark.parametrize("during", ["an outage", "the time before Supabase"])
def test_a_password_set_here_reaches_supabase_as_its_hash(auth, manage, settings, during):
    auth.faults, settings.SUPABASE_URL = (
        lambda request: 503,
        auth.url if during == "an outage" else "",
    )
    manage("onboard", EMAIL, "--role=engineer", "--password-stdin", stdin=PASSWORD)
    auth.faults, settings.SUPABASE_URL = [], auth.url
    sync.sync(User.objects.get(email=EMAIL).pk)
    ok(sign_in())


def test_an_invitation_sets_the_password_in_supabase_under_its_rules(auth, world):
    link = ok(invite(world.admin))["link"]
    assert "Supabase refused the password" in follow(link, "ninechars").text
    assert "Open the queue" in follow(link).text
    ok(sign_in())


def test_nothing_here_resets_the_password_of_an_account_that_supabase_already_had(
    auth, world, manage
):
    for email in (EMAIL, "other@example.com"):
        auth.add_user(email, PASSWORD)
    assert "is wrong" in follow(ok(invite(world.admin))["link"], "the admin's choice").text
    printed = manage(
        "onboard",
        "other@example.com",
        "--role=guest",
        "--password-stdin",
        stdin="the operator's choice",
    )
    assert "keeps its password" in printed
    for email in (EMAIL, "other@example.com"):
        assert auth.sign_in(email, PASSWORD)["user"]["email"] == email


def test_changing_and_resetting_a_password_happen_in_supabase(auth, account, manage):
    ok(sign_in())
    pages = browser(User.objects.get(email=EMAIL))
    form = {"current": "wrong", "password": "a second password", "again": "a second password"}
    assert "is wrong" in pages.post("/account/password", form).text
    pages.post("/account/password", {**form, "current": PASSWORD})
    ok(sign_in("a second password"))
    link = manage("reset_sign_in", EMAIL).split()[-1]
    follow(link, "a third password")
    assert follow(link, "a fourth password").status_code == 404
    ok(sign_in("a third password"))


def test_a_password_changes_where_the_project_requires_the_current_one(auth, account):
    auth.configure(require_current_password=True)
    ok(sign_in())
    form = {"current": PASSWORD, "password": "a second password", "again": "a second password"}
    assert browser(User.objects.get(email=EMAIL)).post("/account/password", form).status_code == 302
    ok(sign_in("a second password"))


def test_with_the_email_provider_off_the_password_forms_say_so(auth, account):
    ok(sign_in())
    auth.configure(email_provider=False)
    form = {"current": PASSWORD, "password": "a second password", "again": "a second password"}
    for page in (
        Visitor().post("/login", {"email": EMAIL, "password": PASSWORD}),
        browser(User.objects.get(email=EMAIL)).post("/account/password", form),
    ):
        assert (page.status_code, "Passwords are switched off" in page.text) == (200, True)
    assert "Passwords are switched off" in refused(sign_in(), 400)


def test_a_password_that_supabase_refuses_leaves_no_account_behind(auth, manage):
    for password in ("ninechars", "x" * 70 + "yz!"):
        with pytest.raises(CommandError, match="Supabase"):
            manage("onboard", EMAIL, "--role=engineer", "--password-stdin", stdin=password)
    assert auth.list_users() == []


def test_a_front_end_signs_in_by_phone(auth, account):
    start, confirm = "/auth/verify/start", "/auth/verify/confirm"
    answers = [ok(Api().post(start, {"phone": n})) for n in ("+1 555 555 0199", "+1 555-555-0100")]
    assert (answers[0], set(auth.texts)) == (answers[1], {PHONE})
    refused(Api().post(confirm, {"phone": PHONE, "code": "x"}), 401)
    answer = Api().post(confirm, {"phone": f"+{PHONE}", "code": auth.texts[PHONE]})
    assert (ok(answer).keys(), answer["Cache-Control"]) == (ok(sign_in()).keys(), "no-store")
    assert ok(Api(secret=ok(answer)["access_token"]).get("/api/me"))["email"] == EMAIL


def test_the_phone_routes_share_the_pages_limits(auth, account):
    for _ in range(5):
        Visitor().post("/login/phone", {"phone": PHONE})
    refused(Api().post("/auth/verify/start", {"phone": PHONE}), 429)
    guess = {"phone": PHONE, "code": "x"}
    statuses = [Api().post("/auth/verify/confirm", guess).status_code for _ in range(11)]
    assert statuses == [401] * 10 + [429]


@pytest.mark.parametrize("route", ["start", "confirm"])
@pytest.mark.parametrize("body", [None, "{", [], {}, {"phone": "12", "code": "1"}, {"phone": []}])
def test_the_phone_routes_answer_400_to_a_bad_body(db, route, body):
    refused(Api().post(f"/auth/verify/{route}", body), 400)


def test_the_phone_routes_are_closed_unless_phones_are_a_way_in(auth, account, settings):
    settings.SIGN_IN_WITH = []
    for route in ("start", "confirm"):
        refused(Api().post(f"/auth/verify/{route}", {"phone": PHONE, "code": "1"}), 404)
    assert auth.requests == []
