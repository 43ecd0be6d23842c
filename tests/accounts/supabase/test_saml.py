import pytest
from django.core.management import CommandError

from accounts.models import SamlAccount, SupabaseLink, User
from accounts.supabase import sync
from tests.accounts.supabase.steps import EMAIL, grant, me, through_provider, work
from tests.support import joining
from tests.support.clients import Api, Visitor, ok, refused
from tests.support.world import PASSWORD


@pytest.fixture(autouse=True)
def provider(auth, settings):
    settings.SIGN_IN_WITH = ["example.com", "other.example"]
    return auth.add_saml_provider("example.com")


def by_saml(auth, domain="example.com"):
    return auth.sign_in_with(domain, EMAIL)


def test_someone_who_was_onboarded_first_has_both_ways_in(auth, only_these, manage):
    manage("onboard", EMAIL, "--role=engineer", "--password-stdin", stdin=PASSWORD)
    auth.at_provider, client = {"email": EMAIL}, Visitor()
    assert through_provider(auth, client, "example.com")["Location"] == "/review"
    tokens = (by_saml(auth), auth.sign_in(EMAIL, PASSWORD), ok(grant()))
    assert {ok(me(each))["id"] for each in tokens} == {str(User.objects.get(email=EMAIL).pk)}

    sync.sync_pending.func(timestamp=0), manage("sync_roles", "--check")
    assert [user["app_metadata"]["role"] for user in auth.list_users()] == ["engineer"] * 2
    manage("offboard", EMAIL), work()
    assert ["banned_until" in user for user in auth.list_users()] == [True] * 2
    manage("offboard", EMAIL, "--undo"), work()
    assert ok(me(by_saml(auth)))["role"] == "ml_engineer"


def test_someone_who_came_by_saml_first_gets_no_second_account_until_they_set_a_password(
    auth, only_these, world, manage
):
    user = world.member("engineer", email=EMAIL)
    assert ok(me(by_saml(auth)))["id"] == str(user.pk)
    manage("sync_roles"), manage("sync_roles", "--check")
    assert [list(each["app_metadata"]["memberships"]) for each in auth.list_users()] == [["acme"]]
    assert joining.follow(manage("reset_sign_in", EMAIL).split()[-1])
    assert ok(me(ok(grant())))["id"] == ok(me(by_saml(auth)))["id"] == str(user.pk)


def test_an_invited_person_accepts_after_signing_in_by_saml(auth, world):
    joining.invite(Api(world.admin), EMAIL, "engineer")
    auth.at_provider, client = {"email": EMAIL}, Visitor()
    assert through_provider(auth, client, "example.com")["Location"] == "/invitations"
    [offer] = client.get("/invitations").context["invitations"]
    client.post("/invitations", {"id": offer.pk})
    assert ok(me(by_saml(auth)))["role"] == "ml_engineer"


def test_a_provider_is_believed_only_for_its_own_domains(auth, only_these, world, manage):
    auth.add_saml_provider("other.example")
    early = by_saml(auth, "other.example")
    assert ok(me(early))["email"].endswith("@supabase.invalid")
    world.member("engineer", email=EMAIL)
    manage("sync_roles"), manage("import_users")
    assert ok(me(by_saml(auth, "other.example")))["tenants"] == ["default"]
    assert "acme" not in auth.user(early["user"])["app_metadata"]["memberships"]

    rogue = auth.sign_in_with("other.example", world.admin.email)
    assert "not set up for the domain" in refused(me(rogue), 401)


def test_a_disabled_provider_links_nobody(auth, world, provider):
    world.member("engineer", email=EMAIL)
    session = by_saml(auth)
    auth.admin("PUT", f"/sso/providers/{provider['id']}", {"disabled": True})
    refused(me(session), 401)


def test_a_ban_of_the_saml_account_shuts_the_person_out(auth, only_these, manage):
    manage("onboard", EMAIL, "--role=engineer", "--password-stdin", stdin=PASSWORD)
    ok(me(session := by_saml(auth)))
    auth.ban(session["user"])
    assert "banned in Supabase" in refused(grant(), 401)
    with pytest.raises(CommandError, match="out of step"):
        manage("sync_roles", "--check")


@pytest.mark.parametrize("first", ["sync", "password"])
def test_a_saml_account_that_the_last_release_linked_makes_room(auth, world, first):
    user, session = world.member("engineer", email=EMAIL), by_saml(auth)
    SupabaseLink.objects.create(user=user, sub=session["user"]["id"])
    auth.add_user(EMAIL, PASSWORD)
    if first == "sync":
        sync.sync(user.pk)
    assert ok(me(ok(grant())))["id"] == ok(me(session))["id"] == str(user.pk)
    assert str(SamlAccount.objects.get(user=user).sub) == session["user"]["id"]


def test_an_invited_person_can_sign_out_without_accepting(auth, world):
    link = joining.invite(Api(world.admin), EMAIL, "engineer")["link"]
    auth.at_provider, client = {"email": EMAIL}, Visitor()
    assert "Sign in another way" in client.get(link).text
    through_provider(auth, client, "example.com")
    assert ok(me(by_saml(auth)), 401)["error"] == "Invitation waiting"
    client.post("/invitations", {"sign_out": ""})
    assert client.get("/invitations")["Location"].startswith("/login")
