from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from django.db import connection, transaction

from accounts.errors import Conflict
from accounts.models import AuditEvent, Membership, Setting, User, Workspace
from accounts.plumbing.ids import new_id
from accounts.rls import service_access
from datasets.models import Part
from tests.support import factories
from tests.support.clients import Api, access_token, ok, refused
from tests.support.world import ROLES

ALL_ROLES = ["platform_admin", *ROLES.values()]


def person(world, role, workspace=None):
    if role == "platform_admin":
        return factories.member("guest", world.tenant, is_platform_admin=True)
    return factories.member(role, world.tenant, workspace)


def set_role(api, user, role, **more):
    return api.put(f"/api/users/{getattr(user, 'pk', user)}/role", {"role": role, **more})


@pytest.mark.parametrize("caller_role", ALL_ROLES)
def test_every_pair_of_caller_and_target_with_every_new_role(world, caller_role):
    caller = Api(person(world, caller_role), tenant=world.tenant)
    for target_role in ALL_ROLES:
        for new_role in ALL_ROLES:
            target = person(world, target_role)
            may = caller_role == "platform_admin" or (
                caller_role == "workspace_admin"
                and target_role not in {"platform_admin", "workspace_admin"}
                and new_role != "platform_admin"
            )
            answer = ok(set_role(caller, target, new_role), 200 if may else 403)
            assert answer["success"] is may
            assert world.actor(target).role == (new_role if may else target_role)


def test_the_answers_of_the_role_route(world):
    admin, target = Api(world.admin), world.member("viewer")
    assert ok(set_role(admin, target, "engineer")) == {
        "success": True,
        "message": f"{target.email} is now ml_engineer.",
        "userId": str(target.pk),
        "newRole": "ml_engineer",
    }
    event = AuditEvent.objects.get(action="role.changed", target_id=target.pk)
    assert (event.actor, event.details) == (world.admin, {"old": "viewer", "new": "ml_engineer"})

    for api, user, role, status, error in [
        *((admin, target, bad, 400, "Invalid role") for bad in ("admin", "member", "", None, 5)),
        (admin, world.admin, "viewer", 400, "Cannot change own role"),
        (Api(world.engineer), target, "viewer", 403, "Permission denied"),
        *((admin, who, "viewer", 404, "User not found") for who in (new_id(), "x", world.outsider)),
        (Api(world.platform, tenant=world.tenant), world.outsider, "viewer", 404, "User not found"),
        (Api(), target, "viewer", 401, "Unauthorized"),
        (Api(secret="forged"), target, "viewer", 401, "Unauthorized"),
    ]:
        answer = ok(set_role(api, user, role), status)
        assert (answer["success"], answer["error"]) == (False, error)
        assert error != "Invalid role" or all(name in answer["message"] for name in ALL_ROLES)


def test_a_tenants_admin_outranks_a_workspaces_own_but_not_the_reverse(world):
    local, wide, peer = (
        Api(world.local["admin"]),
        Api(world.admin),
        world.member("admin", world.workspace),
    )
    for higher_or_equal in (world.admin, peer):
        refused(set_role(local, higher_or_equal, "viewer", workspace="main"), 403)
        refused(local.delete(f"/api/workspaces/main/members/{higher_or_equal.pk}"), 403)
    ok(wide.put(f"/api/workspaces/main/members/{peer.pk}", {"role": "viewer"}))
    ok(set_role(local, peer, "workspace_admin", workspace="main"))


def test_a_viewer_who_runs_one_workspace_runs_nothing_else(world):
    boss, target = world.member("viewer"), world.member("guest")
    Membership.objects.create(
        user=boss, tenant=world.tenant, workspace=world.lab, role_id="workspace_admin"
    )
    api = Api(boss)
    ok(set_role(api, target, "annotator", workspace="lab"))
    ok(api.patch("/api/workspaces/lab", {"name": "Laboratory"}))
    members = {each["email"]: each["roles"] for each in api.results("/api/workspaces/lab/members")}
    assert {"role": "annotator", "workspace": "lab"} in members[target.email]
    assert world.local["viewer"].email not in members
    for answer in (
        set_role(api, target, "annotator"),
        set_role(api, target, "annotator", workspace="main"),
        api.get("/api/workspaces/main/members"),
        api.patch("/api/workspaces/main", {"name": "Mine"}),
        api.post("/api/workspaces", {"slug": "more"}),
        api.delete("/api/workspaces/lab"),
        api.put(f"/api/users/{target.pk}/offboarding"),
        api.post("/api/auth/invite", {"email": "new@example.com", "role": "viewer"}),
    ):
        refused(answer, 403)


def test_losing_the_queue_releases_claims_only_where_it_is_lost(world):
    user, admin = world.member("annotator"), Api(world.admin)
    ok(admin.post("/api/workspaces/lab/members", {"email": user.email, "role": "annotator"}))
    parts = [factories.claimed(project, user) for project in (world.project, world.lab_project)]

    def statuses():
        return [Part.objects.get(pk=part.pk).status for part in parts]

    ok(set_role(admin, user, "viewer"))
    assert statuses() == ["pre-labeled", "in-progress"]
    ok(admin.delete(f"/api/workspaces/lab/members/{user.pk}"), 204)
    assert statuses() == ["pre-labeled", "pre-labeled"]


def test_the_last_admin_of_a_tenant_stays(world):
    platform = Api(world.platform, tenant=world.tenant)
    assert "last admin of the tenant acme" in refused(
        set_role(platform, world.admin, "viewer"), 409
    )
    for everywhere in (True, False):
        refused(
            platform.send("PUT", f"/api/users/{world.admin.pk}/offboarding", everywhere=everywhere),
            409,
        )
    world.member("admin")
    ok(set_role(platform, world.admin, "viewer"))


@pytest.mark.parametrize("change", [{"is_active": False}, {"is_platform_admin": False}])
def test_the_last_platform_admin_stays(world, change):
    with pytest.raises(Conflict, match="last platform admin"), transaction.atomic():
        User.objects.filter(is_platform_admin=True).update(**change)


def test_two_requests_at_once_cannot_remove_both_admins(server, saved_world, team):
    admins, start = [team.member("admin"), team.member("admin")], Barrier(2)
    token = access_token(saved_world.platform)

    def demote(user):
        with server.http(token) as http:
            start.wait()
            headers = {"X-Tenant": team.tenant.slug}
            return http.put(
                f"/api/users/{user.pk}/role", json={"role": "viewer"}, headers=headers
            ).status_code

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(demote, admins)) == [200, 409]


def test_the_database_alone_stops_two_removals_that_overlap(team):
    admins, both_begun = [team.member("admin"), team.member("admin")], Barrier(2)

    def demote(user):
        try:
            with service_access():
                both_begun.wait()
                Membership.objects.filter(user=user).update(role="viewer")
                with connection.cursor() as cursor:
                    cursor.execute("SELECT pg_sleep(0.3)")
            return "demoted"
        except Conflict:
            return "refused"
        finally:
            connection.close()

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(demote, admins)) == ["demoted", "refused"]


def test_a_workspace_goes_only_once_it_has_no_projects(world):
    admin = Api(world.admin)
    ok(admin.post("/api/workspaces", {"slug": "pilot"}), 201)
    refused(admin.post("/api/workspaces", {"slug": "pilot"}), 409)
    pilot = Workspace.objects.get(tenant=world.tenant, slug="pilot")
    project, member = factories.Project(workspace=pilot), Api(world.member("viewer", pilot))
    factories.Part(project=project), factories.Invitation(tenant=world.tenant, workspace=pilot)
    Setting.objects.create(tenant=world.tenant, workspace=pilot, key="queue.lease_hours", value=1)
    ok(admin.post("/api/tag-definitions", {"key": "lot", "workspace": "pilot"}))

    assert "has projects" in refused(admin.delete("/api/workspaces/pilot"), 409)
    ok(admin.delete(f"/api/projects/{project.slug}", confirm=project.slug), 204)
    ok(admin.delete("/api/workspaces/pilot"), 204)
    refused(member.get("/api/me"), 401)
