"""With "Confirm email" off, or before a proof, a Supabase account may be anyone's."""

import pytest
from django.core.management import CommandError

from accounts.models import Setting, SupabaseLink, User
from accounts.supabase import sync, trust
from config import checkups
from tests.accounts.supabase.steps import EMAIL, PHONE, grant, me, through_provider, work
from tests.support import joining
from tests.support.clients import Api, Visitor, ok, refused
from tests.support.supabase.project import AuthError
from tests.support.world import PASSWORD

THEIRS = "the impostor's password"


@pytest.fixture
def impostor(auth):
    """Signs up under the address, and tidies away what shows that."""

    def sign_up():
        auth.configure(confirm_email=False)
        session = auth.sign_up(EMAIL, THEIRS)
        tidy = {"data": dict.fromkeys(("sub", "email", "phone_verified"))}
        auth.call("PUT", "/user", tidy, session=session)
        return session

    return sign_up


def add_phone(auth, session):
    auth.call("PUT", "/user", {"phone": PHONE}, session=session)
    proof = {"type": "phone_change", "phone": PHONE, "token": auth.texts[PHONE]}
    auth.call("POST", "/verify", proof)


def test_a_sign_up_after_the_role_was_given_gets_nothing(auth, only_these, world, impostor, manage):
    user = world.member("engineer", email=EMAIL)
    session = impostor()
    assert "has not proved" in refused(me(session), 401)
    refused(grant(password=THEIRS), 401)
    with pytest.raises(CommandError, match="out of step"):
        manage("sync_roles")
    assert "Imported 0" in manage("import_users")
    assert "memberships" not in auth.user(EMAIL)["app_metadata"]
    assert SupabaseLink.objects.filter(user=user).exclude(sub=None).count() == 0


def test_a_sign_up_before_the_role_is_given_gets_nothing_and_loses_the_account(
    auth, world, impostor, mailbox
):
    session = impostor()
    assert ok(me(session))["email"].endswith("@supabase.invalid")
    add_phone(auth, session), auth.add_factor(session)
    joining.invite(Api(world.admin), EMAIL, "engineer")
    work()
    assert (ok(me(session))["role"], ok(me(session))["tenants"]) == ("guest", ["default"])

    assert joining.follow(mailbox.link())
    owner = auth.sign_in(EMAIL, PASSWORD)
    assert owner["user"]["id"] == session["user"]["id"]
    assert ok(me(owner))["role"] == ok(me(ok(grant())))["role"] == "ml_engineer"
    refused(me(session), 401), refused(grant(password=THEIRS), 401)
    assert (owner["user"]["phone"] != PHONE, "factors" in owner["user"]) == (True, False)


def test_a_shown_link_does_not_take_the_account_and_an_operator_does(auth, world, impostor, manage):
    session = impostor()
    link = joining.invite(Api(world.admin), EMAIL, "engineer", mail=False)["link"]
    assert not joining.follow(link)
    assert not joining.follow(link, THEIRS)
    manage("onboard", EMAIL, "--role=engineer", "--password-stdin", stdin=PASSWORD)
    assert ok(me(ok(grant())))["role"] == "ml_engineer"
    refused(me(session), 401)


def test_a_refused_password_leaves_the_account_unlinked(auth, world, impostor, manage):
    session = impostor()
    world.member("engineer", email=EMAIL)
    assert not joining.follow(manage("reset_sign_in", EMAIL).split()[-1], "ninechars")
    refused(me(session), 401)


@pytest.mark.parametrize("noticed", [True, False])
def test_turning_confirmation_on_does_not_prove_earlier_sign_ups(auth, world, impostor, noticed):
    if noticed:
        session = impostor()
        trust.watch_confirm_email.func(timestamp=0)
    else:
        auth.configure(confirm_email=False)
        session = auth.sign_up(EMAIL, THEIRS)
    auth.configure(confirm_email=True)
    trust.watch_confirm_email.func(timestamp=0)
    world.member("engineer", email=EMAIL)
    refused(me(session), 401)

    auth.sign_up(world.viewer.email, PASSWORD)
    assert ok(me(auth.open_link(auth.mail[world.viewer.email].link)))["role"] == "viewer"


def test_people_whom_partkeep_or_a_provider_brought_in_are_unaffected(auth, world):
    auth.configure(confirm_email=False)
    assert joining.follow(joining.invite(Api(world.admin), EMAIL, "viewer")["link"])
    assert ok(me(auth.sign_in(EMAIL, PASSWORD)))["role"] == "viewer"
    assert ok(me(auth.sign_in_with("keycloak", world.engineer.email)))["role"] == "ml_engineer"
    refused(me(auth.sign_in_with("keycloak", world.admin.email, email_verified=False)), 401)


def test_an_unverified_provider_address_opens_no_linked_account(auth, world, settings):
    settings.SIGN_IN_WITH = ["keycloak"]
    sync.sync(world.engineer.pk)
    auth.configure(confirm_email=False)
    auth.at_provider, client = {"email": world.engineer.email, "email_verified": False}, Visitor()
    assert through_provider(auth, client)["Location"].startswith("/login?")
    assert client.get("/review").status_code == 302


def test_nobody_is_linked_while_the_setting_is_unknown(auth, world):
    token = auth.token(auth.add_user(world.engineer.email))
    auth.faults = lambda request: 503 if request.path.endswith("/settings") else None
    refused(me(token), 503)


def test_doctor_reports_the_setting(auth, db):
    assert '"Confirm email" is on.' in checkups.supabase_auth()
    auth.configure(confirm_email=False)
    with pytest.raises(checkups.Trouble, match=r'"Confirm email" is off.*keycloak'):
        checkups.supabase_auth()
    assert Setting.objects.get(key=trust.TRUSTED_AFTER.name).value == "never"
    auth.configure(confirm_email=True)
    assert "Accounts made before" in checkups.supabase_auth()


@pytest.fixture
def claimed(auth, world):
    """The Supabase session of an admin who has used the link that they were shown."""
    link = joining.invite(Api(world.admin), EMAIL, "viewer", mail=False)["link"]
    assert joining.follow(link, THEIRS)
    return auth.sign_in(EMAIL, THEIRS)


def test_a_proof_ends_the_ways_in_that_supabase_holds(auth, claimed, mailbox):
    add_phone(auth, claimed)
    raised = auth.verify_factor(claimed, auth.add_factor(claimed))
    ok(me(raised))
    joining.reset_by_mail(EMAIL, mailbox)
    refused(me(raised), 401)
    with pytest.raises(AuthError, match="otp_disabled"):
        auth.call("POST", "/otp", {"phone": PHONE, "create_user": False})
    ok(grant()), ok(me(auth.sign_in(EMAIL, PASSWORD)))


def test_an_account_with_a_strangers_provider_is_set_aside(auth, claimed, mailbox):
    auth.update_user(claimed["user"], email="impostor@example.com")
    auth.sign_in_with("keycloak", "impostor@example.com")
    auth.update_user(claimed["user"], email=EMAIL)
    joining.reset_by_mail(EMAIL, mailbox)
    assert auth.user(EMAIL)["id"] != claimed["user"]["id"]
    assert ok(me(auth.sign_in(EMAIL, PASSWORD)))["role"] == "viewer"
    stranger = auth.sign_in_with("keycloak", "impostor@example.com")
    assert "memberships" not in stranger["user"]["app_metadata"]
    assert ok(me(stranger))["tenants"] == ["default"]


@pytest.mark.parametrize("provider", ["keycloak", "example.com"])
def test_a_provider_proves_the_address(auth, claimed, settings, provider):
    settings.SIGN_IN_WITH = [provider]
    auth.add_saml_provider("example.com")
    earlier, client = ok(grant(password=THEIRS)), Visitor()
    auth.add_factor(claimed)
    auth.at_provider = {"email": EMAIL}
    assert through_provider(auth, client, provider)["Location"] == "/review"
    assert User.objects.get(email=EMAIL).address_proved_at
    for answer in (me(earlier), me(claimed), grant(password=THEIRS)):
        refused(answer, 401)
    sync.sync_pending.func(timestamp=0)
    with pytest.raises(AuthError, match="invalid_credentials"):
        auth.sign_in(EMAIL, THEIRS)
    assert EMAIL in client.get("/account").text
