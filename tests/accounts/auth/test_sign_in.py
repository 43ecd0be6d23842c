import time
from datetime import timedelta
from unittest import mock

import jwt
import pytest
from django.utils import timezone

from accounts.auth import passwords
from accounts.models import AuditEvent, Membership, Session, User
from accounts.plumbing import tokens
from tests.support import factories
from tests.support.clients import Api, Visitor, access_token, browser, ok, refused
from tests.support.world import PASSWORD


@pytest.fixture
def person(world):
    user = world.member("engineer", email="case@example.com")
    passwords.store(user.pk, PASSWORD)
    return user


def grant(**body):
    return Api().post("/api/auth/token", body)


def sign_in(email="case@example.com", password=PASSWORD):
    return grant(grant_type="password", email=email, password=password)


def refresh(token):
    return grant(grant_type="refresh_token", refresh_token=token)


def me(token):
    return Api(secret=token).get("/api/me")


def test_a_password_buys_a_token_for_an_hour_in_any_letter_case(person):
    answer = ok(sign_in(" Case@EXAMPLE.com "))
    assert answer["expires_at"] == pytest.approx(time.time() + 3600, abs=120)
    profile = ok(me(answer["access_token"]))
    assert (profile["id"], profile["email"], profile["role"]) == (
        str(person.pk),
        person.email,
        "ml_engineer",
    )
    assert {"parts.team.read", "viewDatasets"} <= set(profile["permissions"])
    assert "manageProjects" not in profile["permissions"]


def test_a_wrong_password_an_unknown_address_and_a_closed_account_look_alike(person):
    answers = [sign_in(password="wrong password"), sign_in(email="nobody@example.com")]
    User.objects.filter(pk=person.pk).update(is_active=False)
    assert len({refused(answer, 401) for answer in [*answers, sign_in()]}) == 1


def test_a_refresh_token_works_once(person):
    first = ok(sign_in())
    second = ok(refresh(first["refresh_token"]))
    refused(refresh(first["refresh_token"]), 401)
    ok(me(second["access_token"]))
    ok(refresh(second["refresh_token"]))


def test_late_reuse_of_a_refresh_token_ends_the_session(person):
    first = ok(sign_in())
    second = ok(refresh(first["refresh_token"]))
    Session.objects.filter(user=person).update(rotated_at=timezone.now() - timedelta(minutes=1))
    refused(refresh(first["refresh_token"]), 401)
    refused(refresh(second["refresh_token"]), 401)
    refused(me(second["access_token"]), 401)


def test_only_a_digest_of_the_refresh_token_is_stored(person):
    secret = ok(sign_in())["refresh_token"].rpartition("_")[2]
    assert secret not in str([*Session.objects.values(), *AuditEvent.objects.values()])


def test_signing_out_ends_both_tokens(person):
    pair = ok(sign_in())
    ok(Api(secret=pair["access_token"]).post("/api/auth/logout"), 204)
    refused(me(pair["access_token"]), 401)
    refused(refresh(pair["refresh_token"]), 401)


def test_expired_forged_and_unsigned_tokens_are_refused(person, monkeypatch):
    claims = jwt.decode(access_token(person), options={"verify_signature": False})
    for token in (
        "nonsense",
        jwt.encode(claims, "x" * 40, "HS256"),
        jwt.encode(claims, None, "none"),
    ):
        refused(me(token), 401)
    monkeypatch.setattr(tokens, "ACCESS_LIFETIME", timedelta(seconds=-1))
    assert "expired" in refused(me(access_token(person)), 401)


def test_a_token_that_has_been_used_still_expires(person):
    token = access_token(person)
    ok(me(token))
    later = timezone.now() + tokens.ACCESS_LIFETIME
    with mock.patch.object(tokens, "datetime", **{"now.return_value": later}):
        assert "expired" in refused(me(token), 401)


def test_a_demotion_bites_on_the_next_request(world, person):
    api, path = Api(person), f"/api/projects/{world.project.slug}/snapshots"
    ok(api.get(path))
    Membership.objects.filter(user=person).update(role="viewer")
    assert ok(api.get(path), 403)["userRole"] == "viewer"


def test_a_refusal_names_the_alias_and_is_audited_despite_the_rollback(world):
    body = ok(Api(world.engineer).post("/api/projects", {}), 403)
    assert body["error"] == "Permission denied"
    assert (body["requiredPermission"], body["userRole"]) == ("manageProjects", "ml_engineer")
    event = AuditEvent.objects.get(actor=world.engineer, action="request.refused")
    assert event.details == {"method": "POST", "path": "/api/projects"}


def test_x_tenant_picks_among_the_callers_own_tenants(world, person):
    Membership.objects.create(user=person, tenant=world.other_tenant, role_id="viewer")
    assert ok(Api(person).get("/api/me"))["role"] == "ml_engineer"
    assert ok(Api(person, tenant=world.other_tenant).get("/api/me"))["role"] == "viewer"
    foreign, unknown = factories.Tenant(), factories.Tenant.build()
    assert (
        len({refused(Api(person, tenant=t).get("/api/me"), 403) for t in (foreign, unknown)}) == 1
    )


def test_permissions_in_a_workspace_are_the_union_of_both_roles(world):
    user = world.member("viewer")
    Membership.objects.create(
        user=user, tenant=world.tenant, workspace=world.lab, role_id="workspace_admin"
    )
    api, project = Api(user), {"slug": "new", "name": "New", "label_set": "mfcad"}
    assert len(api.results("/api/projects")) == 2
    refused(api.post("/api/projects", {**project, "workspace": "main"}), 403)
    assert ok(api.post("/api/projects", project), 201)["workspace"] == "lab"
    assert "tenant.admin.manage" not in ok(api.get("/api/me"))["permissions"]


@pytest.mark.parametrize(
    ("target", "landing"),
    [("/review", "/review"), ("https://example.com/", "/"), ("//example.com", "/"), ("/a\nb", "/")],
)
def test_the_sign_in_page_returns_only_to_this_site(person, target, landing):
    form = {"email": "CASE@example.com", "password": PASSWORD}
    client = Visitor()
    assert client.post("/login", form, query_params={"next": target})["Location"] == landing
    assert client.get("/review").status_code == 200


def test_a_copied_cookie_dies_with_the_sign_out(person):
    original, copy = browser(person), Visitor()
    copy.cookies["partkeep_session"] = original.cookies["partkeep_session"].value
    assert copy.get("/parts").status_code == 200
    original.post("/logout")
    assert copy.get("/parts")["Location"] == "/login?next=/parts"


def test_a_cookie_needs_the_csrf_token_to_write(world):
    factories.Part(project=world.project)
    client = browser(world.annotator, enforce_csrf_checks=True)
    assert "CSRF" in refused(client.post("/functions/v1/claim-next-part"), 403)
    assert client.post("/queue/next").status_code == 403
