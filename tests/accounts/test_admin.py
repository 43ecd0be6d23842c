from datetime import timedelta

import pytest
from django.utils import timezone

from accounts.models import AuditEvent, Grant, Membership, Setting, Workspace
from annotations.models import Assignment
from datasets.models import Part, Pin, Project, TagDefinition
from tests.access.routes import Scene
from tests.support import factories
from tests.support.clients import Api, browser


@pytest.fixture
def admin(world):
    return browser(world.admin)


def figures(client):
    return {figure.label: count for figure, count in client.get("/admin/").context["figures"]}


def saved(response):
    assert response.status_code == 302, response.context["errors"]


def test_access_follows_from_the_role(world):
    people = {**world.wide, "platform": world.platform, "local admin": world.local["admin"]}
    for name, user in people.items():
        expected = 200 if name in {"admin", "platform", "local admin"} else 403
        for path in ("", "datasets/part/", "accounts/user/add/", "accounts/role/"):
            assert browser(user).get(f"/admin/{path}").status_code == expected, (name, path)


@pytest.mark.parametrize("who", ["platform", "admin", "local"])
def test_every_admin_page_opens(world, who):
    user = world.local["admin"] if who == "local" else getattr(world, who)
    client = browser(user, world.tenant)
    for path in Scene(world).admin_paths():
        response = client.get(path, follow=True)
        may_be_closed = any(word in path for word in ("add/", "delete/", "history/", "offboard"))
        assert response.status_code in ({200, 403, 404} if may_be_closed else {200}), path
    for path in (
        "accounts/user/?q=a&role=viewer",
        "accounts/auditevent/?kind=Queue&q=part",
        "datasets/blob/?q=a",
    ):
        assert client.get(f"/admin/{path}").status_code == 200


def test_the_overview_counts_what_needs_attention_and_links_to_it(world, admin):
    factories.Part(project=world.project), factories.Part(project=world.lab_project)
    factories.Part(project=world.project, status="unannotated", error="Cut off.")
    factories.Part(project=world.other_project), factories.claimed(world.project, world.annotator)
    idle = factories.claimed(world.lab_project, world.annotator)
    Assignment.objects.filter(part=idle).update(active_at=timezone.now() - timedelta(hours=5))
    (
        factories.Invitation(tenant=world.tenant),
        factories.Invitation(tenant=world.tenant, expires_at=timezone.now()),
    )
    assert figures(admin) == {
        "parts in the queue": 2,
        "waiting for review": 0,
        "stale claims": 1,
        "open invitations": 1,
        "orders to accept": 0,
        "failed files": 1,
        "parts handed back": 0,
        "webhook deliveries failing": 0,
    }
    of_one_workspace = figures(browser(world.local["admin"]))
    assert {name: count for name, count in of_one_workspace.items() if count} == {
        "parts in the queue": 1,
        "failed files": 1,
    }
    for figure, count in admin.get("/admin/").context["figures"]:
        if figure.url.startswith("/admin/"):
            assert admin.get(figure.url).context["cl"].result_count == count


def test_a_viewer_who_runs_one_workspace_sees_only_that_one_in_the_admin(world):
    boss, scene = world.member("viewer"), Scene(world)
    Membership.objects.create(
        user=boss, tenant=world.tenant, workspace=world.lab, role_id="workspace_admin"
    )
    Membership.objects.create(user=boss, tenant=world.other_tenant, role_id="viewer")
    client = browser(boss, world.tenant)
    assert client.get(scene.part.get_absolute_url()).status_code == 200
    secrets = scene.secrets()
    for path in scene.admin_paths():
        page = client.get(path, follow=True).text
        assert not [text for text in secrets if text in page and text not in path], path
    assert list(client.get("/admin/accounts/tenant/").context["cl"].result_list) == [world.tenant]


def test_a_persons_page_says_where_each_permission_comes_from(world, admin):
    user = world.member("viewer")
    Membership.objects.create(
        user=user, tenant=world.tenant, workspace=world.lab, role_id="workspace_admin"
    )
    effective = admin.get(f"/admin/accounts/user/{user.pk}/change/").context["effective"]
    sources = {permission.name: sorted(map(str, found)) for permission, found in effective}
    assert sources["parts.team.read"] == ["viewer, tenant-wide", "workspace_admin in lab"]
    assert sources["audit.team.read"] == ["workspace_admin in lab"]
    assert set(sources) == world.actor(user).permissions


@pytest.mark.parametrize("state", ["waiting", "claimed", "approved"])
def test_a_parts_page_names_exactly_who_can_read_it_and_who_did(world, admin, state):
    make = {"claimed": factories.claimed, "approved": factories.approved}.get(state)
    part = (
        make(world.project, world.annotator, owner=world.guest)
        if make
        else factories.Part(project=world.project)
    )
    people = [
        *world.wide.values(),
        *world.local.values(),
        world.member("engineer", world.lab),
        world.outsider,
    ]
    sees = {
        user.email for user in people if Api(user).get(f"/api/parts/{part.pk}").status_code == 200
    }
    fetched = {
        u.email
        for u in people
        if Api(u).get("/functions/v1/dataset-url", part_id=part.name).status_code == 200
    }

    page = admin.get(f"/admin/datasets/part/{part.pk}/change/").context
    *named, platform = page["readers"]
    assert {reader.who for reader in named} == sees
    assert {reader.who for reader in named if "file" in reader.what} == fetched
    assert {event.actor_name for event in page["fetches"]} == fetched
    assert platform.who == "Every platform admin"


def test_the_matrix_is_shown_and_cannot_be_edited(world):
    platform = browser(world.platform)
    assert platform.get("/admin/accounts/role/").text.count("✓") == Grant.objects.count()
    for path in ("role/viewer/change/", "grant/add/", "grant/1/delete/"):
        assert platform.post(f"/admin/accounts/{path}", {"rank": 100}).status_code == 403


def test_the_admin_changes_roles_through_the_same_rules(world, admin):
    part = factories.claimed(world.project, user := world.member("annotator"))
    saved(
        admin.post(
            f"/admin/accounts/membership/{user.memberships.get().pk}/change/", {"role": "viewer"}
        )
    )
    assert Part.objects.get(pk=part.pk).status == "pre-labeled"
    assert "role.changed" in admin.get(f"/admin/accounts/user/{user.pk}/history/").text

    own = f"/admin/accounts/membership/{world.admin.memberships.get().pk}/change/"
    assert admin.post(own, {"role": "viewer"}).status_code == 403
    assert "last admin" in browser(world.platform, world.tenant).post(own, {"role": "viewer"}).text


def test_offboarding_several_is_previewed_and_all_or_nothing(world, admin):
    first, second, peer = world.member("viewer"), world.member("guest"), world.member("admin")
    preview = admin.post(
        "/admin/accounts/user/", {"action": "offboard", "_selected_action": [first.pk, second.pk]}
    )
    assert "Offboard 2 people from acme?" in preview.text
    assert (
        "higher role"
        in admin.post("/admin/accounts/user/offboard/", {"user": [first.pk, peer.pk]}).text
    )
    assert world.actor(first)
    admin.post("/admin/accounts/user/offboard/", {"user": [first.pk, second.pk]})
    assert (world.actor(first), world.actor(second)) == (None, None)
    assert admin.get(f"/admin/accounts/user/{first.pk}/change/").context["can_reinstate"]
    admin.post(f"/admin/accounts/user/{first.pk}/reinstate/")
    assert world.actor(first).role == "viewer"


def test_forms_create_and_edit_through_the_apps_functions(world, admin):
    workspace = {"workspace": world.workspace.pk}
    saved(admin.post("/admin/accounts/workspace/add/", {"slug": "pilot", "name": "Pilot"}))
    saved(
        admin.post(
            "/admin/datasets/labelset/add/", {**workspace, "name": "own", "class_names": "a\r\nb"}
        )
    )
    project = {**workspace, "slug": "p", "name": "P", "labels": "own"}
    saved(admin.post("/admin/datasets/project/add/", project))
    assert "A project p already exists." in admin.post("/admin/datasets/project/add/", project).text
    saved(
        admin.post(
            "/admin/datasets/tagdefinition/add/",
            {**workspace, "key": "n", "type": "integer", "allowed_values": "01,2"},
        )
    )
    saved(
        admin.post(
            "/admin/accounts/setting/add/",
            {"name": "queue.lease_hours", "level": "tenant", "value": "48"},
        )
    )
    assert (
        "not of type"
        in admin.post(
            "/admin/accounts/setting/add/",
            {"name": "queue.lease_hours", "level": "tenant", "value": '"x"'},
        ).text
    )
    factories.approved(world.project)
    saved(admin.post("/admin/datasets/snapshot/add/", {"project": world.project.pk, "name": "v1"}))
    saved(
        admin.post(
            "/admin/datasets/pin/add/",
            {"name": "live", "snapshot": factories.Snapshot(project=world.project).pk},
        )
    )

    label_set = Project.objects.get(slug="p").label_set
    saved(admin.post("/admin/datasets/labelclass/add/", {"label_set": label_set.pk, "name": "c"}))
    edit = f"/admin/datasets/labelclass/{label_set.classes.get(name='a').pk}/change/"
    assert "already has a class b" in admin.post(edit, {"name": "b", "colour": "#000000"}).text
    saved(admin.post(edit, {"name": "renamed", "colour": "#000000"}))

    assert list(label_set.classes.values_list("number", "name")) == [
        (0, "renamed"),
        (1, "b"),
        (2, "c"),
    ]
    assert TagDefinition.objects.get(key="n").allowed_values == ["1", "2"]
    assert Setting.objects.get(tenant=world.tenant).value == 48
    assert Pin.objects.get(name="live").project == world.project
    assert AuditEvent.objects.filter(actor=world.admin).count() == 9
    assert (
        "has projects"
        in admin.post(
            f"/admin/accounts/workspace/{world.lab.pk}/delete/", {"post": "yes"}, follow=True
        ).text
    )


def test_a_platform_admin_adds_a_tenant_and_switches_to_it(world):
    platform = browser(world.platform)
    saved(platform.post("/admin/accounts/tenant/add/", {"slug": "initech", "name": "Initech"}))
    platform.post("/tenant", {"tenant": "initech"})
    listed = platform.get("/admin/accounts/workspace/").context["cl"].result_list
    assert list(listed) == [Workspace.objects.get(tenant__slug="initech", slug="main")]


def test_deleting_a_project_shows_what_goes_and_asks_for_its_name(world, admin):
    factories.approved(world.project, world.annotator)
    path = f"/admin/datasets/project/{world.project.pk}/delete/"
    assert "<li>Parts: 1</li>" in admin.get(path).text
    assert "to confirm." in admin.post(path, {"confirm": "yes"}).text
    admin.post(path, {"confirm": world.project.slug})
    assert not Project.objects.filter(pk=world.project.pk).exists()
