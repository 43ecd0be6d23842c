from datetime import datetime, timedelta

import pytest
from django.utils import timezone

from accounts.models import AuditEvent, Membership, Setting
from annotations.models import Assignment
from datasets.models import Project, StandIn
from tests.outsiders.conftest import RIGHT, WRONG, hand_back_next, label_next, told
from tests.support import factories as make
from tests.support.clients import Api, browser, ok, refused, rows_as


@pytest.fixture
def project(world):
    return make.Project(workspace=world.workspace, annotators_get="mesh")


def test_a_new_project_gives_files_unless_its_creator_or_the_tenant_says_otherwise(world):
    admin = Api(world.admin)

    def create(slug, **more):
        body = {"slug": slug, "name": slug, "label_set": "mfcad", **more}
        return ok(admin.post("/api/projects", body), 201)["annotators_get"]

    assert (create("a"), create("b", annotators_get="mesh")) == ("file", "mesh")
    ok(admin.put("/api/settings/projects.annotators_get", {"tier": "tenant", "value": "mesh"}), 204)
    assert (create("c"), create("d", annotators_get="file")) == ("mesh", "file")
    assert "annotators_get" in refused(admin.patch("/api/projects/a", {"annotators_get": "x"}), 400)
    refused(admin.patch("/api/projects/a", {"shown_to_annotators": ["a b"]}), 400)
    refused(Api(world.engineer).patch("/api/projects/b", {"annotators_get": "file"}), 403)
    Setting.objects.all().delete()
    form = browser(world.admin).get("/admin/datasets/project/add/").text
    assert '<option value="mesh" selected>' in form


def test_an_annotator_gets_an_alias_and_a_short_lived_mesh(world, project):
    part, api = make.Part(project=project, split="test", source="ACME"), Api(world.annotator)
    assert api.results("/api/parts") == []
    assert api.claim() == api.claim() == {"id": str(part.pk), "part_id": part.alias}

    [listed] = api.results("/api/parts", project=project.slug)
    assert listed == ok(api.get(f"/api/parts/{part.pk}"))
    assert [listed[key] for key in ("part_id", "split", "source", "owner")] == [
        part.alias,
        *[None] * 3,
    ]
    for reference in (part.pk, part.alias, part.name):
        refused(api.get("/functions/v1/dataset-url", part_id=reference), 403)
    expires = datetime.fromisoformat(ok(api.get(f"/api/parts/{part.pk}/geometry"))["expires_at"])
    assert timedelta(seconds=290) < expires - timezone.now() <= timedelta(seconds=300)
    page = browser(world.annotator).get(f"/queue/{part.pk}").text
    assert f"{world.annotator.email} · {timezone.localdate()}" in page

    for table in ("datasets_part", "datasets_blob"):
        assert rows_as(world.actor(world.annotator), f"SELECT FROM {table}") == 0
    events = AuditEvent.objects.filter(target_id=part.pk)
    assert {(e.target_name, e.details["alias"]) for e in events} == {(part.name, part.alias)}


def test_they_see_what_they_hold_or_have_worked_on_and_draw_only_what_they_hold(world, project):
    api, (_, done, held, _) = Api(world.annotator), make.Part.create_batch(4, project=project)
    given_up = hand_back_next(api)
    label_next(api)
    ok(Api(world.engineer).post(f"/api/parts/{done.pk}/review", {"decision": "approve"}))
    api.claim()

    assert [each["part_id"] for each in api.results("/api/parts")] == [done.alias, held.alias]
    assert ok(api.get("/api/parts/count")) == {"count": 2}
    refused(api.get(f"/api/parts/{given_up}"), 404)
    refused(api.get(f"/api/parts/{done.pk}/geometry"), 403)
    assert 'id="waiting">1<' in browser(world.annotator).get("/queue").text

    ok(Api(world.engineer).delete(f"/api/parts/{held.pk}/assignment"), 204)
    assert "work is kept" in refused(api.put(f"/api/parts/{held.pk}/draft", {"labels": RIGHT}), 409)
    refused(api.get(f"/api/parts/{held.pk}/geometry"), 403)
    assert [each["part_id"] for each in api.results("/api/parts")] == [done.alias]


def test_an_engineer_finds_a_part_by_its_alias_or_its_stand_ins(world, project):
    part, copy, _ = make.Part.create_batch(3, project=project)
    StandIn.objects.create(workspace=world.workspace, part=copy, original=part, purpose="gold")
    api = Api(world.engineer)
    for alias in (part.alias, copy.alias.upper()):
        for query in (
            {"search": alias},
            {"part_id": alias},
            {"search": alias, "project": project.slug},
        ):
            assert [each["part_id"] for each in api.results("/api/parts", **query)] == [part.name]
        assert part.name in browser(world.admin).get("/admin/datasets/part/", {"q": alias}).text
    assert part.alias in browser(world.engineer).get(f"/parts/{part.pk}").text


def test_another_role_unmasks_only_its_own_projects(world, project):
    other = make.Project(workspace=world.workspace, annotators_get="mesh")
    user = world.member("annotator")
    ours, theirs = make.claimed(project, user), make.claimed(other, user)
    place = {"tenant": world.tenant, "workspace": world.workspace}
    Membership.objects.create(user=user, role_id="viewer", project_ids=[project.pk], **place)
    api = Api(user)
    assert [each["part_id"] for each in api.results("/api/parts")] == [ours.name, theirs.alias]
    # A key that can't read parts must not turn someone who labels into someone who gets files.
    for client in (api, api.with_key("queue.own.claim", "parts.own.read")):
        refused(client.get("/functions/v1/dataset-url", part_id=theirs.pk), 403)


def test_moving_a_held_part_takes_its_protection_from_the_new_project(world, project):
    plain = make.Project(workspace=world.workspace, label_set=project.label_set)
    part, api = make.Part(project=plain), Api(world.annotator)
    engineer, path = Api(world.engineer), f"/api/parts/{part.pk}"
    ok(engineer.put(f"{path}/assignment", {"annotator": world.annotator.pk}))
    assert told(world.annotator) == [f"{part.name} has been assigned to you."]
    ok(engineer.patch(path, {"project": project.slug}))
    assert (ok(api.get(path))["part_id"], told(world.annotator)) == (part.alias, [])


def test_a_part_is_not_shared_with_someone_who_gets_only_its_mesh(world, project):
    path = f"/api/parts/{make.Part(project=project).pk}/shares"
    shares = [{"email": user.email, "level": "viewer"} for user in (world.annotator, world.guest)]
    assert "meshes only" in refused(Api(world.engineer).post(path, shares[0]), 409)
    ok(Api(world.engineer).post(path, shares[1]))


def test_an_annotator_discusses_and_withdraws_a_masked_part(world, project):
    part, api = make.Part(project=project, owner=world.engineer), Api(world.annotator)
    label_next(api)
    asked = ok(
        api.post(f"/api/parts/{part.pk}/threads", {"body": "Hole?", "participants": []}), 201
    )
    assert told(world.engineer) == [f"{world.annotator.email} commented on {part.name}."]
    for user in (world.engineer, world.annotator):
        ok(Api(user).post(f"/api/threads/{asked['id']}/comments", {"body": "Yes."}), 201)
    assert told(world.annotator) == [f"{world.engineer.email} commented on {part.alias}."]
    assert ok(api.post(f"/api/parts/{part.pk}/withdraw"))["annotation_status"] == "in-progress"


@pytest.mark.parametrize("annotators_get", ["file", "mesh"])
class TestReviewers:
    @pytest.fixture(autouse=True)
    def give(self, project, annotators_get):
        Project.objects.filter(pk=project.pk).update(annotators_get=annotators_get)

    def test_a_reviewer_approves_corrects_and_sends_back(
        self, world, project, reviewer, annotators_get
    ):
        parts = [make.submitted(project, world.annotator) for _ in range(4)]
        make.Part(project=project), make.approved(project)
        api, pages = Api(reviewer), browser(reviewer)
        names = [part.alias if annotators_get == "mesh" else part.name for part in parts]
        assert [each["part_id"] for each in api.results("/api/parts")] == names
        assert pages.get("/")["Location"] == "/review"
        assert all(name in pages.get("/review").text for name in names)
        assert pages.get("/review/next")["Location"] == f"/review/{parts[0].pk}"
        assert names[0] in pages.get(f"/review/{parts[0].pk}").text
        file = api.get("/functions/v1/dataset-url", part_id=parts[0].pk)
        assert file.status_code == {"file": 200, "mesh": 403}[annotators_get]

        bodies = [{"decision": "approve"}, {"decision": "approve", "labels": WRONG}]
        bodies.append({"decision": "reject", "comment": "Face 1."})
        decided = [
            ok(api.post(f"/api/parts/{p.pk}/review", b))
            for p, b in zip(parts, bodies, strict=False)
        ]
        assert [each["annotation_status"] for each in decided] == [
            "approved",
            "approved",
            "in-progress",
        ]
        [submission] = api.results(f"/api/parts/{parts[3].pk}/annotations")
        assert (
            "Approved 1 of 1"
            in pages.post("/review/approve", {"submission": submission["id"]}, follow=True).text
        )
        assert ok(Api(world.engineer).get(f"/api/parts/{parts[1].pk}/labels"))["labels"] == WRONG
        refused(api.get(f"/api/parts/{parts[0].pk}/geometry"), 403)
        refused(api.post(f"/api/parts/{parts[0].pk}/submit", {"labels": WRONG}), 403)
        assert "not waiting" in pages.get(f"/review/{parts[0].pk}", follow=True).text

    def test_a_reviewer_cannot_pull_push_or_export(self, world, project, reviewer):
        part, api = make.submitted(project, world.annotator), Api(reviewer)
        for step in ("manifest", "downloads", "uploads", "parts", "snapshots"):
            refused(api.post(f"/api/projects/{project.slug}/{step}", {}), 403)
        for path in (
            "bucket-credentials",
            "api-keys",
            "tools/list_projects",
            f"parts/{part.pk}/links",
        ):
            refused(api.post(f"/api/{path}", {"name": "x", "scopes": ["read"]}), 403)
        refused(api.post("/functions/v1/claim-next-part"), 403)
        assert api.results("/api/reports/work") == []

    def test_a_reviewer_who_also_labels_cannot_approve_their_own_work(
        self, world, project, reviewer
    ):
        Membership.objects.create(
            user=reviewer, tenant=world.tenant, workspace=world.workspace, role_id="annotator"
        )
        make.Part(project=project)
        part = label_next(api := Api(reviewer))
        assert "own submission" in refused(
            api.post(f"/api/parts/{part}/review", {"decision": "approve"}), 403
        )
        assert browser(reviewer).get("/review/next")["Location"] == "/review"

    def test_a_reviewer_sees_a_second_opinion_and_no_stand_in(
        self, world, project, reviewer, configure
    ):
        configure(overlap_percent=100)
        part, api = make.Part(project=project), Api(reviewer)
        label_next(Api(world.annotator))
        refused(api.post(f"/api/parts/{part.pk}/review", {"decision": "approve"}), 409)
        copy = label_next(Api(world.member("annotator")), WRONG)
        assert '"secondOpinion": [2, 0, 2]' in browser(reviewer).get(f"/review/{part.pk}").text
        assert [each["id"] for each in api.results("/api/parts")] == [str(part.pk)]
        refused(api.post(f"/api/parts/{copy}/review", {"decision": "approve"}), 404)
        assert Assignment.objects.get(part=copy, state="submitted")
