import re

import pytest
from django.utils import timezone

from accounts.automation.tools import TOOLS
from accounts.models import ApiKey, AuditEvent, Membership, User
from tests.access.routes import Scene
from tests.support import factories
from tests.support.clients import Api, browser, ok, refused


def permissions(api):
    return {name for name in ok(api.get("/api/me"))["permissions"] if "." in name}


def test_a_key_is_shown_once_and_only_its_digest_is_kept(world):
    engineer = Api(world.engineer)
    key = engineer.with_key("read")
    assert key.key["key"].startswith(key.key["prefix"] + "_")
    assert engineer.results("/api/api-keys")[0]["last_used_at"] is None
    ok(key.get("/api/parts"))
    [listed] = engineer.results("/api/api-keys")
    assert listed["last_used_at"]
    assert key.key["key"][-40:] not in str(
        [listed, *ApiKey.objects.values(), *AuditEvent.objects.values()]
    )
    refused(Api(secret=key.key["key"][:-1] + "x").get("/api/me"), 401)


def test_a_key_holds_its_creators_present_permissions_within_its_scopes(world):
    user = world.member("engineer")
    creator = Api(user)
    everything, reading = creator.with_key("*"), creator.with_key("read")
    narrow = creator.with_key("viewDatasets", "snapshots.team.read", "members.team.manage")
    assert permissions(everything) == permissions(creator)
    assert permissions(reading) == {name for name in permissions(creator) if name.endswith(".read")}
    assert permissions(narrow) == {"parts.team.read", "snapshots.team.read"}
    Membership.objects.filter(user=user).update(role="viewer")
    assert permissions(everything) == permissions(Api(world.viewer))
    assert permissions(narrow) == {"parts.team.read"}


def test_a_read_key_pulls_a_snapshot_and_writes_nothing_by_any_route(world):
    scene, key = Scene(world), Api(world.admin).with_key("read")
    tools = [name for name, tool in TOOLS.items() if tool.only_reads]
    reads = ("/manifest", "/downloads", "/dataset-url", "/arrays", *tools)
    for route, requests in scene.requests().items():
        for method, path, body in requests:
            # Bucket credentials only read, and have tests of their own.
            if (
                method != "GET"
                and route != "api/bucket-credentials"
                and path.startswith(("/api/", "/functions/"))
            ):
                status = key.send(method, path, body).status_code
                assert status == 200 if path.endswith(reads) else status in {403, 404}, (
                    method,
                    path,
                )
    refused(key.patch("/api/me", {"name": "x"}), 403)
    refused(key.put("/api/settings/viewer.preferences", {"tier": "user", "value": {}}), 403)
    signed = AuditEvent.objects.filter(action="file.signed", actor=world.admin)
    assert set(signed.values_list("credential", flat=True)) == {f"key:{key.key['prefix']}"}


def test_a_key_cannot_make_list_or_revoke_keys(world):
    key = Api(world.admin).with_key("*")
    refused(key.post("/api/api-keys", {"name": "child", "scopes": ["read"]}), 403)
    refused(key.get("/api/api-keys"), 403)
    refused(key.delete(f"/api/api-keys/{key.key['id']}"), 403)


def test_a_key_stays_in_its_tenant(world):
    user = world.member("viewer")
    Membership.objects.create(user=user, tenant=world.other_tenant, role_id="viewer")
    secret = Api(user, tenant=world.other_tenant).with_key("*").key["key"]
    assert ok(Api(secret=secret).get("/api/me"))["tenant"] == "globex"
    refused(Api(secret=secret, tenant=world.tenant).get("/api/me"), 403)


@pytest.mark.parametrize(
    "end", ["revoked", "revoked by an admin", "expired", "deactivated", "removed"]
)
def test_a_key_dies(world, end):
    user = world.member("engineer")
    Membership.objects.create(user=user, tenant=world.other_tenant, role_id="viewer")
    key = Api(user).with_key("read", expires_at=factories.tomorrow())
    path = f"/api/api-keys/{key.key['id']}"
    refused(Api(world.engineer).delete(path), 404)
    ok(key.get("/api/me"))
    {
        "revoked": lambda: Api(user).delete(path),
        "revoked by an admin": lambda: Api(world.admin).delete(path),
        "expired": lambda: ApiKey.objects.filter(user=user).update(expires_at=timezone.now()),
        "deactivated": lambda: User.objects.filter(pk=user.pk).update(is_active=False),
        "removed": lambda: user.memberships.filter(tenant=world.tenant).update(
            ended_at=timezone.now()
        ),
    }[end]()
    refused(key.get("/api/me"), 401)


@pytest.mark.parametrize(
    "change",
    [
        {"scopes": []},
        {"scopes": ["write"]},
        {"scopes": ["person"]},
        {"expires_at": "2020-01-01T00:00Z"},
    ],
)
def test_a_bad_key_is_refused(world, change):
    refused(
        Api(world.engineer).post("/api/api-keys", {"name": "CI", "scopes": ["read"], **change}), 400
    )


def test_annotators_and_guests_make_no_keys(world):
    for user in (world.annotator, world.guest):
        refused(Api(user).post("/api/api-keys", {"name": "x", "scopes": ["read"]}), 403)
        assert browser(user).get("/account/keys").status_code == 403


def test_the_page_makes_and_revokes_a_key(world):
    pages = browser(world.engineer)
    form = {"name": "Nightly", "access": "chosen", "days": 30, "permission": ["parts.team.read"]}
    secret = re.search(r'id="key">(\w+)<', pages.post("/account/keys", form).text)[1]
    assert permissions(Api(secret=secret)) == {"parts.team.read"}
    assert secret not in pages.get("/account/keys").text
    pages.post(f"/account/keys/{ApiKey.objects.get(name='Nightly').pk}/revoke")
    refused(Api(secret=secret).get("/api/me"), 401)
