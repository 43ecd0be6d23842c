import re
from urllib.parse import urlsplit

import pytest
from django.utils import timezone

from accounts.auth import passwords
from accounts.models import AuditEvent, Invitation, Tenant, User
from tests.support import factories
from tests.support.clients import Api, Visitor, ok, refused
from tests.support.world import PASSWORD

EMAIL = "new@example.com"


def invite(inviter, role="annotator", email=EMAIL, **more):
    return Api(inviter).post("/api/auth/invite", {"email": email, "role": role, **more})


def follow(link, password=PASSWORD, again=None):
    form = {"password": password, "again": again or password}
    return Visitor().post(urlsplit(link).path, form, follow=True)


def sign_in(password=PASSWORD, email=EMAIL):
    return Api().post(
        "/api/auth/token", {"grant_type": "password", "email": email, "password": password}
    )


def tenants(password=PASSWORD):
    return ok(Api(secret=ok(sign_in(password))["access_token"]).get("/api/me"))["tenants"]


def test_a_link_sets_the_password_once_and_leads_to_the_roles_first_steps(world):
    link = ok(invite(world.admin, email=" New@Example.com"))["link"]
    refused(sign_in(), 401)
    assert "too short" in follow(link, "short").text
    assert "differ" in follow(link, again="something else").text
    page = follow(link).text
    assert "Open the queue" in page
    assert "mds push" not in page
    assert follow(link, "another password").status_code == 404
    assert tenants() == ["acme"]
    assert link.rpartition("_")[2] not in str(
        [*Invitation.objects.values(), *AuditEvent.objects.values()]
    )


def test_an_expired_revoked_or_altered_link_is_dead(world):
    first, second, third = (ok(invite(world.admin))["link"] for _ in range(3))
    rows = Api(world.admin).results("/api/invitations")
    Invitation.objects.filter(pk=rows[0]["id"]).update(expires_at=timezone.now())
    ok(Api(world.admin).delete(f"/api/invitations/{rows[1]['id']}"), 204)
    assert [follow(link).status_code for link in (first, second, third[:-1] + "x")] == [404] * 3
    assert follow(third).status_code == 200


def test_with_mail_set_up_the_link_is_mailed_and_not_shown(world, mailbox):
    Tenant.objects.filter(pk=world.tenant.pk).update(name="Acme & <Co>\nBcc: spy@example.com")
    assert ok(invite(world.admin))["link"] is None
    [message] = mailbox.collect()
    assert (message["To"], message["Bcc"]) == (EMAIL, None)
    assert "Acme & <Co>" in message.get_content()
    follow(re.search(r"http\S+", message.get_content())[0])
    assert tenants() == ["acme"]
    assert ok(invite(world.admin, email="other@example.com", mail=False))["link"]
    assert mailbox.collect() == []


def test_someone_with_an_account_accepts_with_its_password_and_keeps_it(world, manage):
    passwords.store(world.member("viewer", email=EMAIL).pk, PASSWORD)
    shown = ok(invite(world.outsider))["link"]
    printed = manage(
        "onboard", EMAIL, "--role=guest", "--password-stdin", stdin="another password\n"
    )
    assert "keeps its password" in printed
    for link in (shown, printed.split()[-1]):
        assert "wrong" in follow(link, "another password").text
    assert tenants() == ["acme"]
    follow(shown), follow(printed.split()[-1])
    assert tenants() == ["acme", "default", "globex"]


@pytest.mark.parametrize("order", [1, -1])
def test_an_admin_who_uses_a_shown_link_gains_nothing_beyond_their_own_reach(world, order):
    links = {
        admin: ok(invite(admin, "engineer"))["link"]
        for admin in [world.admin, world.outsider][::order]
    }
    follow(links[world.outsider], "the outsider's choice")
    assert tenants("the outsider's choice") == ["globex"]
    assert "wrong" in follow(links[world.admin]).text
    follow(links[world.admin], "the outsider's choice")
    assert tenants("the outsider's choice") == ["acme", "globex"]


def test_a_workspaces_admin_cannot_take_over_a_pending_account(world):
    ok(invite(world.admin, "engineer"))
    follow(ok(invite(world.local["admin"], workspace="main"))["link"])
    assert [held.name for held in world.actor(User.objects.get(email=EMAIL)).roles] == ["annotator"]


def test_a_shown_link_does_not_make_its_user_the_platform_admin_that_they_are_invited_as(
    world, manage
):
    link = ok(invite(world.admin))["link"]
    operators = manage("onboard", EMAIL, "--role=platform_admin").split()[-1]
    follow(link, "the admin's choice")
    assert tenants("the admin's choice") == ["acme"]
    follow(operators)
    refused(sign_in("the admin's choice"), 401)
    assert User.objects.get(email=EMAIL).is_platform_admin


def test_an_admin_invites_only_into_their_tenant_and_within_their_rank(world):
    refused(invite(world.engineer), 403)
    refused(invite(world.admin, "platform_admin"), 403)
    refused(invite(world.admin, tenantId=str(world.other_tenant.pk)), 403)
    refused(invite(world.admin, viewId=str(world.tenant.pk)), 404)
    refused(invite(world.admin, "member"), 400)
    refused(invite(world.admin, email="a@example.com\nBcc: b@example.com"), 400)
    assert not User.objects.filter(email=EMAIL).exists()
    ok(invite(world.platform, tenantId=str(world.other_tenant.pk)))
    assert Invitation.objects.get(email=EMAIL).tenant == world.other_tenant


def test_an_invitation_is_no_way_round_the_rules_on_changing_roles(world):
    refused(invite(world.admin, "viewer", email=world.member("admin").email), 403)
    refused(invite(world.admin, "viewer", email=world.admin.email), 400)


def test_onboard_prints_a_link(manage):
    follow(manage("onboard", EMAIL, "--role=platform_admin").split()[-1])
    assert ok(Api(secret=ok(sign_in())["access_token"]).get("/api/me"))["role"] == "platform_admin"


def test_a_reset_by_mail_works_once_and_ends_every_session(world, mailbox):
    user = world.member("viewer", email=EMAIL)
    passwords.store(user.pk, "the old password")
    before = Api(user)
    pages = [
        Visitor().post("/reset", {"email": email}, follow=True)
        for email in (EMAIL.upper(), "x@example.com")
    ]
    assert all("a link is on its way" in page.text for page in pages)
    link = mailbox.link()
    assert follow(link[:-2]).status_code == 404
    assert "Your password is set" in follow(link).text
    assert follow(link, "yet another one").status_code == 404
    refused(before.get("/api/me"), 401)
    assert tenants() == ["acme"]


def test_reset_links_expire_and_requests_are_limited(world, mailbox, monkeypatch):
    factories.member("viewer", world.tenant, email=EMAIL)
    assert [Visitor().post("/reset", {"email": EMAIL}).status_code for _ in range(6)] == [
        302
    ] * 5 + [429]
    link = re.search(r"http\S+", mailbox.collect()[0].get_content())[0]
    monkeypatch.setattr("accounts.auth.resets.RESET_LIFETIME", -1)
    assert follow(link).status_code == 404


def test_without_mail_an_operator_makes_the_reset_link(world, manage):
    world.member("viewer", email=EMAIL)
    assert "sends no mail" in Visitor().get("/reset").text
    follow(manage("reset_sign_in", EMAIL).split()[-1])
    assert tenants() == ["acme"]
