import io
import json

import pytest
from django.apps import apps

from accounts.models import AuditEvent, Invitation, Membership, Record
from accounts.rls import call
from datasets.models import Part, StandIn
from tests.access.routes import Scene
from tests.access.test_routes import send
from tests.outsiders.conftest import CLAIM, label_next
from tests.support import factories as make
from tests.support.clients import Api, Visitor, browser, ok, refused, run_jobs
from tests.support.world import PASSWORD


@pytest.fixture
def other(world, project):
    return make.Project(workspace=world.workspace, label_set=project.label_set)


def limited(world, role, *projects):
    user = world.member("guest")
    body = {"role": role, "projects": [each.slug for each in projects]}
    ok(Api(world.admin).put(f"/api/users/{user.pk}/role", body))
    return user


def slugs(user):
    return [each["slug"] for each in Api(user).results("/api/projects")]


def test_an_invitation_gives_its_projects_only(world, project, other):
    body = {"email": "new@example.com", "role": "viewer", "projects": [other.slug], "mail": False}
    admin = Api(world.admin)
    link = ok(admin.post("/api/auth/invite", body))["link"]
    again = ok(admin.post("/api/auth/invite", {**body, "projects": [project.slug]}))
    assert f"only in {project.slug}" in again["message"]
    assert [each["projects"] for each in admin.results("/api/invitations")] == [[project.slug]]
    assert Visitor().get(link).status_code == 404
    Visitor().post(again["link"], {"password": PASSWORD, "again": PASSWORD})
    user = Invitation.objects.filter(email=body["email"]).first().user
    assert slugs(user) == [project.slug]
    assert [each["slug"] for each in Api(user).results("/api/workspaces")] == ["main"]


def test_a_role_is_narrowed_and_widened_with_audit_rows(world, project, other):
    user, admin = limited(world, "viewer", project, world.lab_project), Api(world.admin)
    assert slugs(user) == [world.lab_project.slug, project.slug]
    [row] = [each for each in admin.results("/api/users") if each["id"] == str(user.pk)]
    assert row["roles"][0]["projects"] == sorted([project.slug, world.lab_project.slug])
    ok(admin.put(f"/api/users/{user.pk}/role", {"role": "viewer"}))
    assert other.slug in slugs(user)
    events = AuditEvent.objects.filter(action="role.projects_changed", target_id=user.pk)
    assert [bool(each.details["new"]) for each in events.order_by("id")] == [True, False]

    form = {"role": "viewer", "project_ids": [other.pk]}
    browser(world.admin).post(
        f"/admin/accounts/membership/{user.memberships.get().pk}/change/", form
    )
    assert slugs(user) == [other.slug]
    ok(admin.delete(f"/api/projects/{other.slug}", confirm=other.slug), 204)
    assert slugs(user) == []


def test_a_bad_list_is_refused_with_its_cause(world, project):
    path = f"/api/users/{world.viewer.pk}/role"
    for body, cause in [
        ({"projects": []}, "empty"),
        ({"projects": ["nope"]}, "no project 'nope'"),
        ({"projects": [world.other_project.slug]}, "no project"),
        ({"projects": [project.slug], "workspace": "lab"}, "not in the workspace lab"),
        ({"projects": [project.slug], "role": "workspace_admin"}, "can't be limited"),
        ({"projects": project.slug}, "list"),
    ]:
        assert cause in refused(Api(world.admin).put(path, {"role": "viewer", **body}), 400)


def test_a_listed_id_gives_nothing_beyond_the_roles_own_place(world):
    user, parts = world.member("engineer", world.workspace), []
    for project in (world.lab_project, world.other_project):
        parts.append(make.Part(project=project))
    Membership.objects.filter(user=user).update(project_ids=[part.project_id for part in parts])
    assert (Api(user).results("/api/parts"), slugs(user)) == ([], [])


def test_onboarding_and_a_roster_take_projects(world, project, other, manage, tmp_path):
    def onboard(*arguments, **options):
        return manage("onboard", "--tenant", world.tenant.slug, *arguments, **options)

    said = onboard(
        "a@example.com",
        "--role",
        "viewer",
        "--projects",
        project.slug,
        "--password-stdin",
        stdin=PASSWORD,
    )
    assert f"Added as viewer, only in {project.slug}." in said
    rows = f'Email,Role,Projects\na@example.com,viewer,"{other.slug}, {project.slug}"\n'
    rows += "b@example.com,annotator,\n"
    (roster := tmp_path / "people.csv").write_text(rows)
    assert "Now viewer, only in" in onboard("--from", roster, "--projects", other.slug)
    assert len(Membership.objects.get(user__email="a@example.com").project_ids) == 2
    assert Invitation.objects.get(email="b@example.com").project_ids == [other.pk]

    form = {"file": io.BytesIO(rows.replace(other.slug, "nope").encode()), "role": "viewer"}
    assert (
        "no project &#x27;nope"
        in browser(world.admin).post("/admin/accounts/user/import/", form).text
    )


def test_an_annotator_claims_counts_and_keeps_only_listed_projects(world, project, other):
    make.Part.create_batch(2, project=other, priority=5)
    ours = make.Part.create_batch(3, project=project)
    api = Api(user := limited(world, "annotator", project))
    assert [each["id"] for each in api.results("/api/parts")] == [str(part.pk) for part in ours]
    assert 'id="waiting">3<' in browser(user).get("/queue").text
    refused(api.post(CLAIM, {"project": other.slug}), 404)
    submitted, held = label_next(api), api.claim()["id"]
    ok(api.post(f"/api/parts/{held}/threads", {"body": "Hole?"}), 201)
    assert [each["project"] for each in api.results("/api/reports/work")] == [project.slug]

    engineer = Api(world.engineer)
    assert (
        ok(engineer.patch(f"/api/parts/{held}", {"project": other.slug}))["annotation_status"]
        == "pre-labeled"
    )
    refused(engineer.put(f"/api/parts/{held}/assignment", {"annotator": user.pk}), 400)
    assert api.claim()["id"] == str(ours[2].pk)
    ok(
        Api(world.admin).put(
            f"/api/users/{user.pk}/role", {"role": "annotator", "projects": [other.slug]}
        )
    )
    for part in (submitted, ours[2].pk):
        refused(api.get("/functions/v1/dataset-url", part_id=part), 403)
    assert Part.objects.get(pk=ours[2].pk).status == "pre-labeled"
    assert api.results("/api/reports/work") == []


def test_a_limited_engineer_does_the_whole_job_in_their_project(world, project, other):
    step, api = make.sample(0).step, Api(user := limited(world, "engineer", project))
    Api(world.engineer).push(other, {"theirs": step})
    part = api.push(project, {"ours": step, "new": make.sample(1).step}, tags={"k": "v"})["ours"][
        "id"
    ]
    run_jobs()
    faces = ok(api.get(f"/api/parts/{part}"))["face_count"]
    ok(api.put(f"/api/parts/{part}/assignment", {"annotator": world.annotator.pk}))
    label_next(Api(world.annotator), dict.fromkeys(map(str, range(faces)), "stock"))
    ok(api.post(f"/api/parts/{part}/review", {"decision": "approve"}))
    base, key = f"/api/projects/{project.slug}", api.with_key("*")
    ok(key.post(f"{base}/snapshots", {"name": "v1"}), 201)
    assert len(ok(key.post(f"{base}/downloads", {"snapshot": "v1"}))["results"]) == 1
    link = ok(api.post(f"{base}/snapshots/v1/links", {}), 201)["url"]
    assert Visitor().get(link).status_code == 200
    assert [each["email"] for each in api.results("/api/reports/work")] == [world.annotator.email]
    assert ok(api.get(f"{base}/statistics"))["annotators"][0]["approved"] == 1
    pages = browser(user)
    for path in (
        "/parts",
        f"/parts/{part}",
        "/dashboard",
        "/snapshots",
        "/annotators",
        "/models",
        "/review",
    ):
        assert (pages.get(path).status_code, other.slug in pages.get(path).text) == (200, False)

    refused(api.patch(f"/api/parts/{part}", {"project": other.slug}), 404)
    refused(api.post("/api/bucket-credentials", {"workspace": "main"}), 403)
    ok(api.delete(f"/api/parts/{part}"), 204)
    ok(
        Api(world.admin).put(
            f"/api/users/{user.pk}/role", {"role": "engineer", "projects": [other.slug]}
        )
    )
    assert Visitor().get(link).status_code == 404


def test_reading_one_project_leaves_gold_in_the_others(world, project, other):
    user = limited(world, "viewer", other)
    Membership.objects.create(
        user=user, tenant=world.tenant, workspace=world.workspace, role_id="annotator"
    )
    make.approved(project), make.Part.create_batch(3, project=project)
    ok(Api(world.admin).patch(f"/api/projects/{project.slug}", {"gold_percent": 100}))
    given = [label_next(Api(user)) for _ in range(3)]
    assert StandIn.objects.filter(part__in=given).count() == 1


def test_supabase_is_told_of_no_role_that_is_limited_or_paused(world, project):
    user = limited(world, "viewer", project)
    assert json.loads(call("app_metadata_for", user.pk))["memberships"] is None
    ok(Api(world.admin).put(f"/api/users/{world.viewer.pk}/pause"), 204)
    assert json.loads(call("app_metadata_for", world.viewer.pk))["memberships"] is None


@pytest.mark.parametrize("removed", ["without_python", "without_policies"])
def test_an_engineer_of_another_project_reaches_none_of_this_ones_rows(
    request, world, project, removed
):
    scene, user = Scene(world), limited(world, "engineer", project)
    models = [m for m in apps.get_models() if issubclass(m, Record)]
    in_project = {"project", "project_id", "part", "snapshot", "run", "model", "change"}
    owned = [
        m for m in models if in_project & {f.name for f in m._meta.fields} and m.__name__ != "Order"
    ]
    rows = [row for model in owned for row in scene.rows(model).values()]
    secrets = {str(row["id"]) for row in rows}
    secrets |= {world.project.slug, scene.part.name, scene.part.blob_hash}
    secrets.remove(str(scene.guideline.pk))  # It is for every project of the workspace.
    request.getfixturevalue(removed)
    options = {"raise_request_exception": removed != "without_python"}
    doors = Api(user, **options), browser(user, **options)

    for requests in scene.requests().values():
        for method, path, body in requests:
            shown = send(doors, method, path, body).getvalue().decode(errors="replace")
            doors[1].cookies.pop("messages", None)
            assert not [
                text for text in secrets if text in shown and text not in f"{path} {body}"
            ], path
    assert [row for model in owned for row in scene.rows(model).values()] == rows
