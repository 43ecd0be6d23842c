import itertools

import pytest

from accounts.models import AuditEvent
from accounts.rls import acting_as, call
from sharing.audience.access import can_access_part
from tests.support import factories as make
from tests.support.clients import Api, Visitor, browser, ok, refused, sql_as, transfer

LEVELS = ["viewer", "commenter", "editor"]


def share(sharer, part, user, level="viewer"):
    return Api(sharer).post(f"/api/parts/{part.pk}/shares", {"email": user.email, "level": level})


def test_the_predicate_the_policies_and_python_agree(world):
    policies = {
        "read": "SELECT FROM datasets_part WHERE id = %s",
        "update": "UPDATE datasets_part SET split = 'x' WHERE id = %s",
        "delete": "DELETE FROM datasets_part WHERE id = %s",
        "export": "SELECT FROM datasets_blob b, datasets_part p WHERE blob_id = b.id AND p.id = %s",
    }
    confined = make.confined(make.SavedView(project=world.project, split="shown"))
    answers = set()
    for user in [*world.local.values(), world.platform, world.outsider, confined]:
        actor = world.actor(user)
        for project in world.projects[:3]:
            parts = [
                make.Part(project=project),
                make.approved(project, split="shown"),
                make.Part(project=project, status="unannotated", owner=user),
                make.claimed(project, user),
                make.approved(project, user),
                *(make.shared(make.approved(project), user, level) for level in LEVELS),
            ]
            for part, action in itertools.product(parts, [*policies, "comment"]):
                with acting_as(actor):
                    answer = call("can_access_part", part.pk, action)
                case = (actor.role, project.workspace.slug, parts.index(part), action)
                assert can_access_part(actor, part, action) == answer, case
                if action in policies:
                    assert (sql_as(actor, policies[action], part.pk) == 1) == answer, case
                answers.add((action, answer))
    assert len(answers) == 10


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("role", ["guest", "contributor"])
def test_every_level_reads_and_only_an_editor_whose_role_updates_does(world, part, role, level):
    user, path = world.member(role, world.lab), f"/api/parts/{part.pk}"
    api = Api(user)
    refused(api.get(path), 404)
    ok(share(world.contributor, part, user, level))
    assert ok(api.get(path))["visibility"] == "private"
    ok(api.get("/functions/v1/dataset-url", part_id=part.name))
    assert browser(user).get(f"/parts/{part.pk}").status_code == 200
    edits = (role, level) == ("contributor", "editor")
    ok(api.patch(path, {"split": "test"}), 200 if edits else 403)
    ok(share(user, part, world.viewer), 200 if edits else 403)
    ok(api.post(f"{path}/threads", {"body": "Why?"}), 403 if level == "viewer" else 201)
    refused(api.delete(path), 403)


def test_sharing_again_changes_the_level_and_both_are_audited(world, part):
    first = ok(share(world.contributor, part, world.guest))
    assert ok(share(world.contributor, part, world.guest, "editor"))["id"] == first["id"]
    events = AuditEvent.objects.filter(action="part.shared", target_id=part.pk).order_by("id")
    assert [event.details["new"] for event in events] == ["viewer", "editor"]
    assert (
        world.guest.email
        in browser(world.admin).get(f"/admin/datasets/part/{part.pk}/change/").text
    )


def test_a_part_is_shared_only_within_its_tenant(world, part):
    assert "not a member" in refused(share(world.admin, part, world.outsider), 404)
    refused(share(world.admin, part, world.guest, "owner"), 400)
    insert = (
        "INSERT INTO sharing_partshare (id, created_at, workspace_id, part_id, user_id, "
        "email, level) VALUES (new_id(), now(), %s, %s, %s, %s, 'viewer')"
    )
    row = (part.workspace_id, part.pk, world.outsider.pk, world.guest.email)
    assert sql_as(world.actor(world.admin), insert, *row).sqlstate == "42501"


def test_revoking_a_share_closes_everything_that_hangs_on_the_part(world, part):
    given = ok(share(world.contributor, part, world.guest, "commenter"))
    guest, path = Api(world.guest), f"/api/parts/{part.pk}"
    ok(guest.post(f"{path}/threads", {"body": "Nice."}), 201)
    ok(guest.put(f"{path}/favourite"), 204)
    browser(world.guest).get(f"/parts/{part.pk}")
    make.Photo(part=part, uploader=world.guest)
    assert {mark["kind"] for mark in guest.results("/api/me/bookmarks")} == {"favourite", "recent"}
    assert part.name in browser(world.guest).get("/mine").text
    tables = ["datasets_part", "datasets_canonicallabels", "datasets_blob", "datasets_labelclass"]
    tables += [f"sharing_{name}" for name in "thread comment photo bookmark notification".split()]

    def open_tables():
        return [name for name in tables if sql_as(world.actor(world.guest), f"SELECT FROM {name}")]

    assert open_tables() == tables
    ok(guest.get(f"{path}/labels"))
    ok(Api(world.contributor).delete(f"/api/shares/{given['id']}"), 204)
    assert open_tables() == []
    for route in ("", "/labels", "/threads", "/photos", "/geometry"):
        refused(guest.get(path + route), 404)
    assert guest.results("/api/me/bookmarks") == []
    assert part.name not in browser(world.guest).get("/mine").text


def test_a_visitor_reads_a_part_only_while_it_is_public_and_the_tenant_allows(world, real_part):
    page, path = f"/public/{real_part.pk}", f"/api/parts/{real_part.pk}"
    assert Visitor().get(page).status_code == 404
    refused(Api(world.viewer).patch(path, {"visibility": "public"}), 403)
    ok(Api(world.contributor).patch(path, {"visibility": "public"}))
    assert "bracket" in Visitor().get(page).text
    fetched = transfer("GET", Visitor().get(f"{page}/file")["Location"])
    assert fetched.getvalue() == make.sample(1).step

    forbid = {"tier": "tenant", "value": False}
    ok(Api(world.admin).put("/api/settings/sharing.allow_public", forbid), 204)
    assert {Visitor().get(page + end).status_code for end in ("", "/file", "/geometry")} == {404}
    ok(Api(world.contributor).patch(path, {"visibility": "private"}))
    assert Api(world.contributor).patch(path, {"visibility": "public"}).status_code in {400, 403}


def test_a_shared_part_can_be_deleted_with_all_that_hangs_on_it(world, part):
    make.shared(part, world.guest), make.Link(part=part, creator=world.admin)
    make.Comment(thread=make.Thread(part=part, author=world.guest))
    make.Bookmark(part=part, user=world.guest), make.Photo(part=part, uploader=world.guest)
    ok(Api(world.contributor).delete(f"/api/parts/{part.pk}"), 204)
    assert sql_as(world.actor(world.admin), "SELECT FROM sharing_comment") == 0
