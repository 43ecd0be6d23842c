import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from urllib.parse import urlsplit

import pytest
from django.core.management import CommandError
from django.utils import timezone

from accounts.auth import passwords
from accounts.models import AuditEvent, Membership, User
from accounts.rls import service_access
from annotations.models import Annotation, Assignment
from datasets.models import Part
from tests.support import factories
from tests.support.clients import Api, Visitor, access_token, browser, ok, refused
from tests.support.joining import follow
from tests.support.world import PASSWORD


def offboard(caller, user, method="PUT", tenant=None, **query):
    return Api(caller, tenant=tenant).send(method, f"/api/users/{user.pk}/offboarding", **query)


def sections(answer, tenant="acme"):
    return {each["title"]: each for each in ok(answer)["tenants"][tenant]}


def test_every_credential_fails_on_the_next_request_and_stays_dead(world):
    user = world.member("admin", world.lab)
    passwords.store(user.pk, PASSWORD)
    grant = {"grant_type": "password", "email": user.email, "password": PASSWORD}
    refresh = {"grant_type": "refresh_token", **ok(Api().post("/api/auth/token", grant))}
    token, pages = Api(user), browser(user)
    key = token.with_key("*")
    link = ok(
        token.post("/api/workspaces/lab/members", {"email": "a@example.com", "role": "guest"})
    )["link"]

    def old_credentials():
        answers = [token.get("/api/me"), key.get("/api/me"), Api().post("/api/auth/token", refresh)]
        answers += [pages.get("/parts"), Visitor().get(urlsplit(link).path)]
        return [answer.status_code for answer in answers]

    ok(offboard(world.admin, user))
    assert old_credentials() == [401, 401, 401, 302, 404]
    refused(Api().post("/api/auth/token", grant), 401)
    ok(offboard(world.admin, user, "DELETE"), 204)
    assert old_credentials() == [401, 401, 401, 302, 404]
    ok(Api().post("/api/auth/token", grant))
    assert world.actor(user).role == "workspace_admin"


def test_offboarding_keeps_submitted_and_approved_work(world):
    user = world.member("annotator")
    parts = [
        make(world.project, user)
        for make in (factories.claimed, factories.submitted, factories.approved)
    ]
    report = sections(offboard(world.admin, user))
    assert report["Parts that return to the queue"]["lines"] == [parts[0].name]
    assert [Part.objects.get(pk=p.pk).status for p in parts] == [
        "pre-labeled",
        "in-review",
        "approved",
    ]
    assert Annotation.objects.filter(author=user).count() == 2
    assert user.email in browser(world.engineer).get("/review").text
    assert Api(world.annotator).claim()["part_id"] == parts[0].name


def test_a_preview_changes_nothing_and_a_repeat_changes_nothing_more(world):
    user = world.member("annotator")
    factories.claimed(world.project, user)
    preview = ok(offboard(world.admin, user, "GET"))
    ok(Api(user).get("/api/me"))
    assert ok(offboard(world.admin, user)) == preview
    assert ok(offboard(world.admin, user))["changed"] is False
    assert AuditEvent.objects.filter(action="user.offboarded", target_id=user.pk).count() == 1


def test_the_report_lists_the_files_of_the_last_30_days_and_the_last_expiry(world):
    user, part = world.member("engineer"), factories.Part(project=world.project)
    long_ago = {"created_at": timezone.now() - timedelta(days=31), "target_name": "old"}
    AuditEvent.objects.create(tenant=world.tenant, actor=user, action="file.signed", **long_ago)
    for _ in range(2):
        expiry = ok(Api(user).get("/functions/v1/dataset-url", part_id=part.name))["expires_at"]
    files = sections(offboard(world.admin, user))["Files fetched in the last 30 days"]
    assert [line.partition(",")[0] for line in files["lines"]] == [part.name]
    assert f"works until {expiry[:16].replace('T', ' ')} UTC" in files["note"]


def test_a_tenants_admin_removes_someone_from_that_tenant_only(world):
    user = world.member("engineer")
    Membership.objects.create(user=user, tenant=world.other_tenant, role_id="viewer")
    here, there = Api(user, tenant=world.tenant), Api(user, tenant=world.other_tenant)
    keys = [api.with_key("read") for api in (here, there)]
    assert (
        ok(offboard(world.admin, user, everywhere=True), 403)["requiredPermission"] == "removeUsers"
    )
    ok(offboard(world.admin, user))
    assert [api.get("/api/me").status_code for api in (here, there, *keys)] == [403, 200, 401, 200]


def test_a_platform_admin_removes_someone_everywhere_and_each_tenant_hears_of_it(world):
    user = world.member("annotator")
    Membership.objects.create(user=user, tenant=world.other_tenant, role_id="annotator")
    part = factories.claimed(world.other_project, user)
    answer = offboard(world.platform, user, everywhere=True)
    assert sections(answer, "globex")["Parts that return to the queue"]["lines"] == [part.name]
    assert not User.objects.get(pk=user.pk).is_active
    for admin in (world.admin, world.outsider):
        assert len(Api(admin).results("/api/audit", action="user.offboarded")) == 1
        refused(Api(admin).post("/api/auth/invite", {"email": user.email, "role": "viewer"}), 409)
        refused(offboard(admin, user, "DELETE"), 409)
    ok(offboard(world.platform, user, "DELETE", everywhere=True), 204)
    assert ok(Api(user).get("/api/me"))["tenants"] == ["acme", "globex"]


def test_nobody_offboards_themselves_an_equal_or_a_stranger(world):
    refused(offboard(world.admin, world.admin), 400)
    refused(offboard(world.admin, world.member("admin")), 403)
    refused(offboard(world.admin, world.member("guest", is_platform_admin=True)), 403)
    refused(offboard(world.admin, world.outsider), 404)
    refused(offboard(world.engineer, world.viewer), 403)


def test_the_command_offboards_reports_repeats_and_undoes(world, manage):
    user = world.member("annotator")
    part = factories.claimed(world.project, user)
    assert part.name in manage("offboard", user.email.upper(), "--tenant=acme", "--dry-run")
    assert "is offboarded from acme" in manage("offboard", user.email, "--tenant=acme")
    assert "was already" in manage("offboard", user.email, "--tenant=acme")
    assert world.actor(user) is None
    assert "is back" in manage("offboard", user.email, "--tenant=acme", "--undo")
    assert world.actor(user).role == "annotator"
    for arguments in (
        ["nobody@example.com"],
        [world.outsider.email, "--tenant=acme"],
        [world.admin.email],
    ):
        with pytest.raises(CommandError, match=r"no user|never been|last admin"):
            manage("offboard", *arguments)


def test_onboarding_someone_again_gives_only_the_new_role(world, manage):
    user = world.member("engineer", is_platform_admin=True)
    manage("offboard", user.email)
    assert follow(manage("onboard", user.email, "--role=viewer", "--tenant=globex").split()[-1])
    me = ok(Api(user).get("/api/me"))
    assert (me["role"], me["tenants"]) == ("viewer", ["globex"])


def test_a_claim_that_races_an_offboarding_leaves_no_part_stuck(server, team):
    admin, annotators = server.http(access_token(team.member("admin"))), []
    with service_access():
        for _ in range(12):
            factories.Part(project=team.project)
            annotators.append(factories.member("annotator", team.tenant))

    def at_once(start, http, method, path):
        start.wait()
        return http.request(method, path).status_code

    with ThreadPoolExecutor(2) as pool:
        for user in annotators:
            start, http = threading.Barrier(2), server.http(access_token(user))
            claim = pool.submit(at_once, start, http, "POST", "/functions/v1/claim-next-part")
            removal = pool.submit(at_once, start, admin, "PUT", f"/api/users/{user.pk}/offboarding")
            assert (claim.result() in {200, 401, 403}, removal.result()) == (True, 200)
    with service_access():
        assert not Assignment.objects.filter(workspace=team.workspace, state="open").exists()
        assert Part.objects.filter(project=team.project, status="pre-labeled").count() == 12
