"""Whoever comes back holds only what was granted since, and what a person or key made ends too."""

import pytest

from accounts.auth import passwords
from accounts.models import AuditEvent, Invitation, Membership, User, Workspace
from sharing.models import Link, Notification, PartShare, Webhook
from tests.endings.steps import offboard, reinstate
from tests.support import factories as make
from tests.support.clients import Api, browser, ok, refused, sql_as
from tests.support.forms import form_of
from tests.support.joining import follow, invite, reads, reset_by_mail, sign_in
from tests.support.world import PASSWORD

EMAIL = "ada@example.com"
HOOK = {"url": "https://hooks.example.com/in", "workspace": "main"}


def link_for(api, role, email=EMAIL, **more):
    return invite(api, email, role, mail=False, **more)["link"]


def share(world, part, email=EMAIL):
    ok(Api(world.admin).post(f"/api/parts/{part.pk}/shares", {"email": email, "level": "viewer"}))


def set_role(world, user, role, **more):
    ok(Api(world.admin).put(f"/api/users/{user.pk}/role", {"role": role, **more}))


@pytest.fixture
def part(world):
    return make.Part(project=world.project)


def test_shares_and_ownership_do_not_come_back_with_a_new_invitation(world, part):
    assert follow(link_for(Api(world.admin), "contributor"))
    ada = User.objects.get(email=EMAIL)
    own = make.Part(project=world.project, owner=ada)
    share(world, part)
    assert offboard(world.admin, ada)["Shares that end"] == [f"{part.name} as viewer"]
    assert follow(link_for(Api(world.admin), "guest"))
    assert not reads(sign_in(EMAIL), part)
    assert not reads(sign_in(EMAIL), own)
    share(world, part)
    assert reads(sign_in(EMAIL), part)


def test_shares_end_with_a_withdrawn_invitation_and_not_with_a_replaced_one(world, part):
    admin = Api(world.admin)
    link_for(admin, "guest"), share(world, part), link_for(admin, "annotator")
    assert PartShare.objects.filter(part=part).exists()
    ok(
        admin.delete(f"/api/invitations/{Invitation.objects.get(email=EMAIL, revoked_at=None).pk}"),
        204,
    )
    assert follow(link_for(admin, "guest"))
    assert not reads(sign_in(EMAIL), part)


def test_reinstating_revives_no_sign_in_of_someone_in_two_tenants(world):
    user = world.member("engineer")
    Membership.objects.create(user=user, tenant=world.other_tenant, role_id="viewer")
    passwords.store(user.pk, PASSWORD)
    here, there = (sign_in(user.email, tenant=t) for t in (world.tenant, world.other_tenant))
    pages = browser(user, world.tenant)
    offboard(world.admin, user), reinstate(world.admin, user)

    refused(here.get("/api/me"), 401)
    refresh = {"grant_type": "refresh_token", "refresh_token": here.refresh_token}
    refused(Api().post("/api/auth/token", refresh), 401)
    assert pages.get("/parts")["Location"].startswith("/login")
    assert ok(there.get("/api/me"))["tenant"] == "globex"
    there.headers["X-Tenant"] = "acme"
    refused(there.get("/api/me"), 401)
    assert ok(sign_in(user.email, tenant=world.tenant).get("/api/me"))["role"] == "ml_engineer"


def is_off(world, hook, why):
    found = Webhook.objects.get(pk=hook["id"])
    told = Notification.objects.filter(user=world.admin, kind="webhook", text__contains=why)
    return (
        not found.enabled
        and why in found.off_reason
        and why in browser(world.admin).get("/inbox").text
        and told.count() == 1
    )


def test_a_webhook_belongs_to_whoever_chose_its_url(world):
    chooser, admin = world.local["admin"], Api(world.admin)
    kept, moved = (ok(Api(chooser).post("/api/webhooks", HOOK), 201) for _ in range(2))
    for change in (
        {"description": "Ours", "url": HOOK["url"]},
        {"enabled": False},
        {"enabled": True},
    ):
        ok(admin.patch(f"/api/webhooks/{kept['id']}", change))
    ok(admin.patch(f"/api/webhooks/{moved['id']}", {"url": "https://other.example.com/"}))

    report = offboard(world.admin, chooser)
    assert report["Webhooks that are switched off"] == ["Webhook to hooks.example.com"]
    assert is_off(world, kept, "no longer an admin")
    assert Webhook.objects.get(pk=moved["id"]).enabled
    ok(admin.patch(f"/api/webhooks/{kept['id']}", {"enabled": True}))
    assert Webhook.objects.get(pk=kept["id"]).owner == world.admin


def test_proving_an_address_is_audited_and_stops_the_earlier_holders_webhooks(world, mailbox):
    assert follow(link_for(Api(world.admin), "workspace_admin"))
    hook = ok(sign_in(EMAIL).post("/api/webhooks", HOOK), 201)
    reset_by_mail(EMAIL, mailbox, "another long phrase")
    assert is_off(world, hook, "proved their address")
    invite(Api(world.admin), "new@example.com", "viewer")
    assert follow(mailbox.link())
    proved = AuditEvent.objects.filter(action="user.address_proved", tenant=world.tenant)
    assert sorted(row.target_name for row in proved) == [EMAIL, "new@example.com"]


@pytest.mark.parametrize("door", ["api", "admin", "account", "command"])
def test_what_a_key_made_is_shown_first_and_ends_with_it(world, part, mailbox, manage, door):
    admin, pages = Api(world.admin), browser(world.admin)
    key = admin.with_key("*")
    hook, own = (ok(api.post("/api/webhooks", HOOK), 201) for api in (key, admin))
    ok(key.post(f"/api/parts/{part.pk}/links", {}), 201)
    invite(key, EMAIL, "viewer")
    mailed, pk = mailbox.link(), key.key["id"]

    def revoke(really):
        if door == "api":
            return admin.send("PUT" if really else "GET", f"/api/api-keys/{pk}/revocation").text
        if door == "command":
            return manage("revoke_key", key.key["key"], *([] if really else ["--dry-run"]))
        path = "/admin/accounts/apikey/" if door == "admin" else f"/account/keys/{pk}/revoke"
        form = {"action": "revoke", "_selected_action": pk} | ({"confirmed": ""} if really else {})
        return pages.post(path, form, follow=True).text

    shown = revoke(really=False)
    assert all(text in shown for text in (f"{EMAIL} as viewer", "hooks.example.com", part.name))
    ok(key.get("/api/me"))
    assert "Webhooks that are switched off" in revoke(really=True)
    refused(key.get("/api/me"), 401)
    assert is_off(world, hook, "API key")
    assert Webhook.objects.get(pk=own["id"]).enabled
    assert Link.objects.get(part=part).state == "revoked"
    assert not follow(mailed)
    again = revoke(really=True)
    assert "hooks.example.com" not in again
    assert "already" in again or '"changed":false' in again


@pytest.mark.parametrize("how", ["invite", "role"])
def test_a_higher_offer_has_its_own_link_and_ends_with_whoever_raised_it(world, how):
    second, place = world.local["admin"], {"workspace": "main"}
    low = link_for(Api(world.admin), "guest", **place)
    if how == "invite":
        high = link_for(Api(second), "ml_engineer", **place)
    else:
        path = f"/api/users/{User.objects.get(email=EMAIL).pk}/role"
        high = ok(Api(second).put(path, {"role": "ml_engineer", **place}))["link"]
    assert offboard(world.admin, second)["Invitations that are revoked"] == [
        f"{EMAIL} as ml_engineer"
    ]
    assert not follow(low)
    assert not follow(high)


def test_a_link_can_be_lowered_and_the_database_lets_nobody_raise_it(world):
    slug = world.project.slug
    link = link_for(Api(world.admin), "ml_engineer", projects=[slug])
    link_for(Api(world.admin), "viewer", projects=[slug])
    for change in ("role_id = 'contributor'", "project_ids = NULL"):
        statement = f"UPDATE accounts_invitation SET {change}"
        assert "its own link" in str(sql_as(world.actor(world.admin), statement))
    assert follow(link)
    assert ok(sign_in(EMAIL).get("/api/me"))["role"] == "viewer"


def test_a_key_loses_rights_with_its_creator_and_never_gains_any(world, part):
    user, elsewhere = world.local["engineer"], make.Part(project=world.lab_project)
    key = Api(user).with_key("*")
    edit = lambda: key.patch(f"/api/parts/{part.pk}", {"split": "x"}).status_code  # noqa: E731
    set_role(world, user, "ml_engineer", workspace="lab")
    assert (edit(), reads(key, elsewhere)) == (200, False)
    set_role(world, user, "viewer", workspace="main")
    set_role(world, user, "workspace_admin")
    assert (edit(), reads(key, part), reads(key, elsewhere)) == (403, True, False)
    assert ok(key.get("/api/me"))["role"] == "viewer"
    actor = world.actor(user, scopes=("*",), credential=f"key:{key.key['prefix']}")
    assert sql_as(actor, "UPDATE datasets_part SET split = 'x'") == 0
    assert sql_as(actor, "SELECT FROM datasets_part") == 1
    assert reads(Api(user).with_key("*"), elsewhere)


def test_a_key_keeps_to_the_projects_that_its_creator_had(world, part):
    user, other = world.engineer, make.Part(project=make.Project(workspace=world.workspace))
    set_role(world, user, "ml_engineer", projects=[world.project.slug])
    key = Api(user).with_key("read")
    set_role(world, user, "ml_engineer")
    assert (reads(key, part), reads(key, other), reads(Api(user), other)) == (True, False, True)


def test_a_form_refuses_after_another_tab_has_switched_tenant(world):
    Membership.objects.create(
        user=world.admin, tenant=world.other_tenant, role_id="workspace_admin"
    )
    pages = browser(world.admin, world.tenant)
    form = form_of(pages.get("/admin/accounts/workspace/add/"), "workspace_form")
    form |= {"slug": "new", "name": "New"}
    pages.post("/tenant", {"tenant": "globex"})
    answer = pages.post("/admin/accounts/workspace/add/", form)
    assert (answer.status_code, "Nothing was changed" in answer.text) == (409, True)
    pages.post("/tenant", {"tenant": "acme", "drawn_in": "acme"})
    assert pages.post("/admin/accounts/workspace/add/", form).status_code == 302
    assert Workspace.objects.get(slug="new").tenant == world.tenant


def test_the_admin_reports_only_what_it_did(world):
    assert follow(link_for(Api(world.admin), "guest"))
    link_for(Api(world.admin), "guest", "bo@example.com")
    pages, ada = browser(world.admin), User.objects.get(email=EMAIL)
    form = {"action": "revoke", "_selected_action": [i.pk for i in Invitation.objects.all()]}
    said = pages.post("/admin/accounts/invitation/", form, follow=True).text
    assert f"{EMAIL} was accepted" in said
    assert said.count("is withdrawn") == 1
    said = pages.post(f"/admin/accounts/user/{ada.pk}/reinstate/", follow=True).text
    assert "no offboarded role" in said
    offboard(world.admin, ada)
    assert "Nothing changed" in pages.post("/admin/accounts/user/offboard/", {"user": ada.pk}).text
