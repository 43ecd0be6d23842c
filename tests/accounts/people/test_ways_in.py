"""No invitation, address or key yields more access than its maker had."""

import base64
from urllib.parse import urlsplit

import pytest
from django_otp.oath import totp
from psycopg import errors

from accounts.auth import passwords
from accounts.models import ApiKey, Authenticator, Grant, Invitation, Membership, Tenant, User
from tests.support import factories as make
from tests.support.clients import Api, Visitor, browser, ok, refused, sql_as
from tests.support.joining import follow, invite, reads, reset_by_mail, sign_in
from tests.support.world import PASSWORD

ADA, STOLEN = "ada@example.com", "the admin's choice"


@pytest.fixture
def boss(world):
    return Api(world.admin)


@pytest.fixture
def side(world):
    """The admin of the workspace `lab` alone."""
    return Api(world.member("admin", world.lab))


@pytest.fixture
def rival(world):
    return Api(make.member("workspace_admin", Tenant.objects.get(slug="default")))


@pytest.fixture
def part(world):
    return make.approved(world.project)


@pytest.fixture
def engineer(world):
    """Ada has an account, in Globex."""
    user = make.member("ml_engineer", world.other_tenant, email=ADA, name="Ada Private")
    passwords.store(user.pk, PASSWORD)
    return user


def share(api, part, email=ADA):
    return ok(api.post(f"/api/parts/{part.pk}/shares", {"email": email, "level": "viewer"}))


def claim(admin, role="ml_engineer", **place):
    """The admin uses the link that they are shown, and signs in as Ada."""
    assert follow(invite(admin, ADA, role, mail=False, **place)["link"], STOLEN)
    return sign_in(ADA, STOLEN)


def tenant_of(api):
    return ok(api.get("/api/me"))["tenant"]


def scopes_of(role):
    return Grant.objects.filter(role=role).values_list("permission", flat=True)


# A credential stays in its tenant


def test_an_invitation_moves_no_token_even_once_it_is_accepted(rival, engineer):
    api = sign_in(ADA)
    link = invite(rival, ADA, "ml_engineer")["link"]
    assert ok(api.get("/api/me"))["tenants"] == ["globex"]
    assert follow(link)
    grant = {"grant_type": "refresh_token", "refresh_token": api.refresh_token}
    refreshed = Api(secret=ok(Api().post("/api/auth/token", grant))["access_token"])
    assert [tenant_of(api), tenant_of(refreshed)] == ["globex", "globex"]
    api.headers["X-Tenant"] = "default"
    assert tenant_of(api) == "default"
    assert tenant_of(sign_in(ADA, tenant=engineer.memberships.earliest("id").tenant)) == "globex"


def test_a_credential_that_loses_its_tenant_does_not_move_to_another(world, boss, engineer):
    assert follow(invite(boss, ADA, "viewer")["link"])
    api, tab = sign_in(ADA, tenant=world.tenant), browser(engineer, world.tenant)
    ok(boss.put(f"/api/users/{engineer.pk}/offboarding"))
    assert "Sign in again" in refused(api.get("/api/me"), 401)
    assert tab.get("/parts").url.startswith("/login")
    api.headers["X-Tenant"] = "globex"
    assert tenant_of(api) == "globex"


def test_the_tenant_that_claimed_an_address_first_gets_neither_its_pushes_nor_its_sign_ins(
    world, rival, boss, mailbox
):
    claim(rival)
    invite(boss, ADA, "ml_engineer")
    assert follow(mailbox.link())
    before = len(rival.results("/api/audit", action="user.signed_in"))
    assert tenant_of(sign_in(ADA)) == "acme"
    assert len(rival.results("/api/audit", action="user.signed_in")) == before


# An invitation is an offer


@pytest.mark.parametrize("fields", [{}, {"is_platform_admin": True}, {"is_active": False}])
def test_a_tenant_learns_nothing_of_someone_who_has_not_accepted(world, boss, engineer, fields):
    User.objects.filter(pk=engineer.pk).update(**fields)
    pages, seen = browser(world.admin), []
    for email in (ADA, "new@example.com"):
        answer = invite(boss, email, "viewer", name="As Typed")
        sign_in(email)
        person = answer["userId"]
        [row] = [each for each in boss.results("/api/users") if each["id"] == person]
        told = [
            answer["message"],
            bool(answer["link"]),
            (row["name"], row["roles"], row["invited"]),
            ok(boss.put(f"/api/users/{person}/role", {"role": "guest"}))["message"],
            ok(boss.get(f"/api/users/{person}/offboarding")),
            boss.results("/api/audit", actor=email),
        ]
        seen.append(str(told).replace(email, "EMAIL"))
        for path in ("", f"{person}/change/", f"offboard/?user={person}"):
            page = pages.get(f"/admin/accounts/user/{path}").text
            assert (email in page, "Ada Private" in page) == (True, False)
    assert seen[0] == seen[1]
    assert sql_as(world.actor(world.admin), "SELECT FROM accounts_user WHERE email = %s", ADA) == 0


def test_an_invited_person_can_be_given_another_role_and_a_share(world, boss, part):
    made = invite(boss, ADA, "annotator", workspace="lab")
    path = f"/api/workspaces/lab/members/{made['userId']}"
    assert ok(boss.put(path, {"role": "guest"}))["invited"]
    assert share(Api(world.engineer), part)["waiting"]
    [row] = [each for each in boss.results("/api/workspaces/lab/members") if each["invited"]]
    assert [each["role"] for each in row["invitations"]] == ["guest"]

    assert follow(made["link"])

    api = sign_in(ADA)
    me = ok(api.get("/api/me"))
    assert (me["id"], me["role"], reads(api, part)) == (made["userId"], "guest", True)
    assert [each["kind"] for each in api.results("/api/me/notifications")] == ["shared"]
    assert not any(each["invited"] for each in boss.results("/api/users"))


def test_invited_people_are_paged_among_the_members(boss):
    for number in range(5):
        invite(boss, f"{number}@example.com", "viewer")
    listed, page = [], {"next": "/api/users?limit=3"}
    while page["next"]:
        query = dict(each.split("=") for each in urlsplit(page["next"]).query.split("&"))
        listed += (page := ok(boss.get("/api/users", **query)))["results"]
    assert listed == boss.results("/api/users")
    assert sum(each["invited"] for each in listed) == 5


@pytest.mark.parametrize("path", ["/api/users/{}/offboarding", "/api/workspaces/lab/members/{}"])
def test_offboarding_or_removing_an_invited_person_withdraws_the_offer(boss, path):
    made = invite(boss, ADA, "viewer", workspace="lab")
    method = "PUT" if "offboarding" in path else "DELETE"
    assert boss.send(method, path.format(made["userId"])).status_code in {200, 204}
    ok(boss.delete(f"/api/users/{made['userId']}/offboarding"), 204)
    assert not follow(made["link"])
    assert ADA not in str(boss.results("/api/users"))


def test_a_further_role_is_immediate_only_for_a_proved_member(world, boss, side):
    assert not invite(boss, world.local["viewer"].email, "annotator", workspace="lab")["invited"]
    thief = claim(side, workspace="lab")
    person = ok(thief.get("/api/me"))["id"]
    assert ok(boss.put(f"/api/users/{person}/role", {"role": "workspace_admin"}))["link"]
    assert invite(boss, ADA, "viewer", workspace="main")["link"]
    assert ok(thief.get("/api/me"))["role"] == "ml_engineer"
    assert "invited" not in ok(
        boss.put(f"/api/workspaces/lab/members/{person}", {"role": "viewer"})
    )
    assert ok(thief.get("/api/me"))["role"] == "viewer"


def test_someone_who_has_left_must_accept_again(world, boss, engineer):
    assert follow(invite(boss, ADA, "viewer", workspace="lab")["link"])
    ok(boss.delete(f"/api/workspaces/lab/members/{engineer.pk}"), 204)
    assert invite(boss, ADA, "viewer", workspace="lab")["invited"]
    assert ok(sign_in(ADA).get("/api/me"))["tenants"] == ["globex"]
    revive = "UPDATE accounts_membership SET ended_at = NULL, ending = '' WHERE user_id = %s"
    outcome = sql_as(world.actor(world.admin), revive, engineer.pk)
    assert isinstance(outcome, errors.InsufficientPrivilege)


def test_an_invitation_ends_when_its_maker_could_no_longer_make_it(world, boss, mailbox):
    maker = world.member("admin", world.lab)
    invite(Api(maker), ADA, "viewer", workspace="lab")
    link = mailbox.link()
    for role in ("viewer", "workspace_admin"):
        ok(boss.put(f"/api/workspaces/lab/members/{maker.pk}", {"role": role}))
    assert not follow(link)


def test_the_owner_accepts_and_declines_on_a_page_even_with_no_role(world, boss, rival, mailbox):
    for admin in (boss, rival):
        invite(admin, ADA, "viewer", mail=False)
    reset_by_mail(ADA, mailbox)
    grant = {"grant_type": "password", "email": ADA, "password": PASSWORD}
    assert "/invitations" in refused(Api().post("/api/auth/token", grant), 401)
    pages = Visitor()
    acme, default = pages.post("/login", grant, follow=True).context["invitations"]
    assert pages.get("/parts").status_code == 302

    assert (
        "expired" in browser(world.viewer).post("/invitations", {"id": acme.pk}, follow=True).text
    )
    pages.post("/invitations", {"id": default.pk, "decline": ""})
    assert "Welcome to acme" in pages.post("/invitations", {"id": acme.pk}, follow=True).text

    assert ok(sign_in(ADA).get("/api/me"))["tenants"] == ["acme"]
    assert len(rival.results("/api/audit", action="invitation.declined")) == 1


def test_someone_who_is_signed_in_accepts_their_own_link_with_one_click(world, boss, engineer):
    link = urlsplit(invite(boss, ADA, "viewer")["link"]).path
    assert browser(world.admin).post(link).status_code == 200
    pages = browser(engineer)
    assert "1 invitation waiting" in pages.get("/account").text
    assert "Welcome to acme" in pages.post(link, follow=True).text


# An address is proved


def test_a_side_workspaces_admin_gets_nothing_that_was_meant_for_the_invited_person(
    world, boss, side, part, mailbox
):
    invite(boss, ADA, "ml_engineer", workspace="main")
    share(boss, part)
    thief = claim(side, workspace="lab")
    key, later = thief.with_key("*"), make.approved(world.project)
    assert share(boss, later)["waiting"]
    again = invite(boss, ADA, "ml_engineer", workspace="main", mail=False)["link"]
    assert [reads(api, each) for api in (thief, key) for each in (part, later)] == [False] * 4
    assert thief.results("/api/me/notifications") == []
    pages = Visitor()
    pages.post("/login", {"email": ADA, "password": STOLEN})
    assert pages.get("/invitations").context["invitations"] == []

    reset_by_mail(ADA, mailbox)

    assert not follow(again)
    assert not invite(boss, ADA, "ml_engineer", workspace="main")["invited"]
    assert reads(sign_in(ADA), part)
    assert [api.get("/api/me").status_code for api in (thief, key)] == [401, 401]


@pytest.mark.parametrize("proof", ["mailed invitation", "reset", "onboard", "reset_sign_in"])
def test_proving_an_address_ends_all_that_its_earlier_holder_made(
    world, boss, side, mailbox, manage, proof
):
    thief = claim(side, "workspace_admin", workspace="lab")
    user, lab_part = User.objects.get(email=ADA), make.approved(world.lab_project)
    key, tab, halfway = thief.with_key("*"), browser(user), Visitor()
    shown = ok(thief.post(f"/api/parts/{lab_part.pk}/links", {}), 201)["url"]
    friends = invite(thief, "friend@example.com", "viewer", workspace="lab", mail=False)["link"]
    secret = base64.b32encode(b"k" * 20).decode()
    Authenticator.objects.create(user=user, secret=secret, last_step=0)
    halfway.post("/login", {"email": ADA, "password": STOLEN})

    if proof == "mailed invitation":
        invite(boss, ADA, "viewer")
        assert (
            "In case that was not you" in Visitor().get(link := urlsplit(mailbox.link()).path).text
        )
        assert follow(link)
    elif proof == "reset":
        reset_by_mail(ADA, mailbox)
    else:
        more = ["--role=viewer", "--tenant=acme", "--show-link"] if proof == "onboard" else []
        assert follow(manage(proof, ADA, *more).split()[-1])

    assert [api.get("/api/me").status_code for api in (thief, key)] == [401, 401]
    halfway.post("/login/code", {"code": f"{totp(b'k' * 20):06}"})
    assert [client.get("/parts").status_code for client in (tab, halfway)] == [302, 302]
    assert Visitor().get(urlsplit(shown).path).status_code == 404
    assert (follow(friends), sign_in(ADA, STOLEN)) == (False, None)
    assert reads(sign_in(ADA), lab_part)


def test_a_later_reset_keeps_a_proved_accounts_keys(world, engineer, mailbox):
    key = sign_in(ADA).with_key("read")
    reset_by_mail(ADA, mailbox, "a new password")
    ok(key.get("/api/me"))


def test_a_shown_link_never_sets_the_password_of_a_proved_account(world, boss):
    make.member("viewer", world.other_tenant, email=ADA)
    assert not follow(invite(boss, ADA, "viewer")["link"], STOLEN)
    assert sign_in(ADA, STOLEN) is None


# A key


def test_a_key_is_shown_a_link_only_for_a_role_within_its_scopes(world, boss, mailbox):
    narrow = boss.with_key("members.team.manage")
    body = {"email": ADA, "role": "workspace_admin", "mail": False}
    assert "scopes lack" in refused(narrow.post("/api/auth/invite", body), 403)
    assert not Invitation.objects.filter(email=ADA).exists()
    assert invite(narrow, ADA, "workspace_admin")["link"] is None
    assert follow(mailbox.link())

    for_viewers = boss.with_key("members.team.manage", *scopes_of("viewer"))
    assert invite(for_viewers, "b@example.com", "viewer", mail=False)["link"]
    refused(for_viewers.post("/api/auth/invite", {**body, "email": "c@example.com"}), 403)
    assert invite(boss.with_key("*"), "d@example.com", "annotator", mail=False)["link"]


def test_a_narrow_keys_link_gains_nothing_from_later_roles_shares_or_views(world, boss, part):
    key = boss.with_key("members.team.manage", "roles.team.assign", *scopes_of("guest"))
    made = invite(key, "early@example.com", "guest")
    ok(boss.put(f"/api/users/{made['userId']}/role", {"role": "viewer"}))
    assert not follow(made["link"])

    thief = claim(key, "guest", workspace="main")
    path = f"/api/workspaces/main/members/{ok(thief.get('/api/me'))['id']}"
    refused(key.put(path, {"role": "viewer"}), 403)
    assert ok(boss.put(path, {"role": "viewer"}))["link"]
    assert share(boss, part)["waiting"]
    view = make.SavedView(project=world.project)
    assert invite(boss, ADA, "guest", viewId=view.pk)["invited"]
    assert not reads(thief, part)


def test_revoking_a_key_ends_the_links_that_it_was_shown(boss):
    key = boss.with_key("*")
    link = invite(key, ADA, "viewer")["link"]
    ok(boss.delete(f"/api/api-keys/{key.key['id']}"), 204)
    assert (follow(link), boss.results("/api/invitations")) == (False, [])


def test_a_link_ends_when_the_key_that_was_shown_it_expires(boss):
    key = boss.with_key("*")
    link = invite(key, ADA, "viewer")["link"]
    ApiKey.objects.filter(pk=key.key["id"]).update(expires_at="2020-01-01T00:00Z")
    assert not follow(link)


def test_a_platform_admins_key_never_acts_beyond_its_tenant(world, engineer):
    key = Api(world.platform, tenant=world.tenant).with_key("*")
    colleague = world.member("guest", is_platform_admin=True)
    for user in (engineer, world.viewer):
        for method in ("GET", "PUT", "DELETE"):
            refused(key.send(method, f"/api/users/{user.pk}/offboarding", everywhere=True), 403)
    attempts = [
        key.post("/api/auth/invite", {"email": ADA, "role": "platform_admin"}),
        key.post("/api/auth/invite", {"email": ADA, "role": "viewer", "tenantId": "globex"}),
        key.put(f"/api/users/{world.viewer.pk}/role", {"role": "platform_admin"}),
        key.put(f"/api/users/{colleague.pk}/role", {"role": "viewer"}),
        key.put("/api/settings/queue.lease_hours", {"tier": "platform", "value": 1}),
    ]
    assert [each.status_code for each in attempts] == [403] * 5
    assert ok(key.get("/api/me"))["tenants"] == ["acme"]
    actor = world.actor(world.platform, scopes=("*",))
    for statement in ("set_platform_admin(%s, true)", "set_user_active(%s, false)"):
        assert "Only a platform admin" in str(sql_as(actor, f"SELECT {statement}", engineer.pk))
    assert sql_as(actor, "SELECT FROM accounts_user WHERE id = %s", engineer.pk) == 0
    assert Membership.objects.get(user=engineer).ended_at is None
