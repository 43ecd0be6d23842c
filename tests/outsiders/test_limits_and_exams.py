from concurrent.futures import ThreadPoolExecutor
from zoneinfo import ZoneInfo

import pytest
from django.db import connection

from accounts.models import AuditEvent, Setting
from accounts.rls import service_access
from accounts.site_settings import time_zones
from annotations.models import Annotation, Assignment
from datasets.models import Project, StandIn
from sharing.models import Notification
from tests.outsiders.conftest import CLAIM, RIGHT, WRONG, hand_back_next, label_next, told, why_not
from tests.support import factories as make
from tests.support.clients import Api, browser, ok, refused


@pytest.fixture
def api(world, project):
    make.Part.create_batch(12, project=project)
    return Api(world.annotator)


def standing(world, project, user):
    rows = Api(world.engineer).results(f"/api/projects/{project.slug}/annotators")
    return next(row for row in rows if row["email"] == user.email)


def readmit(world, project, status=204, by=None):
    path = f"/api/projects/{project.slug}/annotators/{world.annotator.pk}/readmit"
    ok(Api(by or world.engineer).post(path), status)


def test_a_claim_past_the_daily_limit_says_when_work_resumes(
    world, project, api, configure, let_pass
):
    Setting.objects.create(tenant=world.tenant, key="tenant.time_zone", value="Asia/Tokyo")
    assert configure(max_parts_per_day=2)["max_parts_per_day"] == 2
    hand_back_next(api)
    assert api.claim() == api.claim()
    label_next(api)
    assert told(world.admin) == []

    midnight = time_zones.next_midnight(ZoneInfo("Asia/Tokyo"))
    assert f"resumes at {midnight:%Y-%m-%d} 00:00 Asia/Tokyo" in why_not(api, 429)
    assert 0 < int(api.post(CLAIM)["Retry-After"]) <= 86_400
    assert "Work resumes" in browser(world.annotator).post("/queue/next", follow=True).text
    news = f"{world.annotator.email} has reached today's limit of parts in {project.slug}."
    assert (told(world.admin), told(world.local["admin"]), told(world.engineer)) == (
        [news],
        [news],
        [],
    )
    assert (
        AuditEvent.objects.filter(action="annotator.limited", target_id=world.annotator.pk).count()
        == 1
    )
    row = standing(world, project, world.annotator)
    assert (row["today"], row["reached_limit"]) == (
        {"opened": 2, "labelled": 1, "handed_back": 1},
        True,
    )

    assert Api(world.member("annotator")).claim()["id"]
    let_pass(days=1)
    assert api.claim()["id"]
    assert standing(world, project, world.annotator)["recently"]["opened"] == 3


def test_handing_back_has_a_limit_of_its_own(world, project, api, configure):
    configure(max_hand_backs_per_day=2)
    first, _, _ = hand_back_next(api), label_next(api), hand_back_next(api)
    assert "hand-backs" in why_not(api, 429)
    # Deleting a part, or starting on another project, takes nothing off the count.
    ok(Api(world.engineer).delete(f"/api/parts/{first}"), 204)
    elsewhere = make.Part(project=make.Project(workspace=world.workspace))
    assert label_next(api) == str(elsewhere.pk)
    refused(api.post(CLAIM, {"project": project.slug}), 429)
    path = f"/api/projects/{project.slug}/annotators/{world.annotator.pk}/parts"
    turns = Api(world.admin).results(path)
    assert [(each["action"], each["part_id"]) for each in turns[-2:]] == [
        ("handed back", None),
        ("claimed", None),
    ]
    assert len(turns) == 6
    configure(max_hand_backs_per_day=None)
    assert api.claim()["id"]


def test_limits_hold_when_claims_arrive_at_once(team):
    user, admin = team.member("annotator"), team.member("admin")
    with service_access():
        Project.objects.filter(pk=team.project.pk).update(max_parts_per_day=3)
        make.Part.create_batch(12, project=team.project)

    def grab(api):
        try:
            while (claim := api.post(CLAIM)).status_code == 200:
                api.post(f"/api/parts/{claim.json()['id']}/release", {"reason": "Next."})
            return claim.status_code
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(grab, [Api(user) for _ in range(4)])) == {429}
    with service_access():
        assert Assignment.objects.filter(annotator=user).count() == 3
        assert Notification.objects.filter(user=admin, kind="limit").count() == 1


def test_an_admin_pauses_and_resumes_someone(world, project, api):
    admin, path = Api(world.admin), f"/api/users/{world.annotator.pk}/pause"
    submitted, held = label_next(api), api.claim()["id"]
    ok(api.put(f"/api/parts/{held}/draft", {"labels": WRONG}))
    refused(Api(world.engineer).put(path), 403)
    assert "tenant's admin" in refused(Api(world.local["admin"]).put(path), 409)
    assert "can't be paused" in refused(
        admin.put(f"/api/users/{world.local['admin'].pk}/pause"), 409
    )
    ok(admin.put(path), 204), ok(admin.put(path), 204)

    assert "paused" in why_not(api, 403)
    assert "paused your role" in browser(world.annotator).get("/", follow=True).text
    assert api.results("/api/parts") == []
    refused(api.get("/functions/v1/dataset-url", part_id=submitted), 403)
    assert ok(admin.get(f"/api/parts/{held}"))["annotation_status"] == "pre-labeled"
    refused(admin.put(f"/api/parts/{held}/assignment", {"annotator": world.annotator.pk}), 400)
    # Giving the role again, as a roster would, is not a way to resume it.
    ok(
        admin.put(
            f"/api/users/{world.annotator.pk}/role",
            {"role": "annotator", "projects": [project.slug]},
        )
    )
    assert standing(world, project, world.annotator)["paused"]

    pages = browser(world.admin)
    pages.post(f"/admin/accounts/user/{world.annotator.pk}/pause/", {"resume": "1"})
    assert api.claim()["id"] == held
    assert api.results(f"/api/parts/{held}/annotations")[0]["labels"] == WRONG
    actions = AuditEvent.objects.filter(target_id=world.annotator.pk, action__startswith="user.")
    assert [each.action for each in actions.order_by("id")] == ["user.paused", "user.resumed"]


@pytest.mark.parametrize("annotators_get", ["file", "mesh"])
def test_real_parts_come_after_a_passed_exam(world, project, api, configure, annotators_get):
    gold = [make.approved(project) for _ in range(2)]
    make.Annotation(part=gold[0], kind="pre-label"), make.Annotation(part=gold[1], kind="pre-label")
    configure(exam_parts=2, exam_pass_percent=60, annotators_get=annotators_get, gold_percent=100)
    waiting = f"/api/parts/{make.Part(project=project).pk}/assignment"
    assert "exam" in refused(
        Api(world.engineer).put(waiting, {"annotator": world.annotator.pk}), 409
    )
    pages = browser(world.annotator)

    first = api.claim()["id"]
    assert api.results(f"/api/parts/{first}/annotations") == []
    assert "Exam, part 1 of 2" in pages.get(f"/queue/{first}").text
    label_next(api, WRONG)
    refused(api.post(f"/api/parts/{first}/withdraw"), 409)
    assert api.results("/api/me/exams") == []
    assert pages.get(f"/queue/{first}/mistakes").status_code == 404
    assert "Exam, part 2 of 2" in pages.post("/queue/next", follow=True).text
    label_next(api)

    assert "You passed" in pages.post("/queue/next", follow=True).text
    [exam] = api.results("/api/me/exams")
    assert (exam["outcome"], round(exam["percent"])) == ("passed", 67)
    assert [answer["mistakes"] for answer in exam["answers"]] == [
        [
            {"face": 0, "given": "slot", "right": "stock"},
            {"face": 1, "given": "stock", "right": "hole"},
        ],
        [],
    ]
    assert '"labels": [0, 1, 2]' in pages.get(f"/queue/{first}/mistakes").text
    assert browser(world.member("annotator")).get(f"/queue/{first}/mistakes").status_code == 404
    # Every claim would now draw gold, but they have seen the answers to all of it.
    real = [label_next(api) for _ in range(4)]
    assert not StandIn.objects.filter(part__in=real).exists()
    assert [each["gold_accuracy"] for each in api.results("/api/reports/work")] == [None]


def test_a_failed_exam_is_sat_again_only_when_an_engineer_allows_it(world, project, api, configure):
    make.approved(project), make.approved(project), make.approved(project)
    configure(exam_parts=2, exam_pass_percent=60)
    readmit(world, project, 409)
    hand_back_next(api), label_next(api)
    assert "did not pass" in why_not(api, 403)
    assert f"has failed the exam of {project.slug}, with 50.0%" in told(world.engineer)[0]
    assert (
        "every face counts as wrong"
        in browser(world.annotator).get(f"/queue/exams/{project.slug}").text
    )
    assert not StandIn.objects.filter(part__project=project, part__status="pre-labeled").exists()

    readmit(world, project, 403, by=world.annotator)
    readmit(world, project)
    label_next(api)
    assert (api.claim()["id"], api.claim()["id"]) == (None, None)
    assert ["more approved parts" in text for text in told(world.engineer)] == [True, False]
    assert "run out of parts" in browser(world.annotator).get("/queue").text
    make.approved(project)
    label_next(api)
    assert standing(world, project, world.annotator)["exam"] == "passed"
    assert not StandIn.objects.filter(part=api.claim()["id"]).exists()


@pytest.mark.parametrize("how", ["unassigned", "deleted", "offboarded"])
def test_an_exam_part_that_is_taken_away_does_not_count_or_wait(
    world, project, api, configure, how
):
    make.approved(project), make.approved(project)
    configure(exam_parts=1)
    copy = StandIn.objects.get(part=api.claim()["id"])
    admin, offboarding = Api(world.admin), f"/api/users/{world.annotator.pk}/offboarding"
    if how == "offboarded":
        ok(admin.put(offboarding)), ok(admin.delete(offboarding), 204)
    else:
        path = f"{copy.part_id}/assignment" if how == "unassigned" else copy.original_id
        ok(admin.delete(f"/api/parts/{path}"), 204)
    assert not StandIn.objects.filter(workspace=world.workspace).exists()
    label_next(Api(world.annotator))
    assert standing(world, project, world.annotator)["exam_percent"] == 100


def test_low_gold_accuracy_pauses_someone_in_that_project(world, project, api, configure):
    for _ in range(6):
        make.approved(project)
    configure(gold_percent=100, gold_floor_percent=60, gold_floor_parts=2)

    def label_gold(labels):
        while not StandIn.objects.filter(part=api.claim()["id"]).exists():
            label_next(api)
        label_next(api, labels)

    label_gold(WRONG), label_gold(RIGHT), label_gold(WRONG)
    assert told(world.engineer) == []
    label_gold(WRONG)
    assert "is paused" in why_not(api, 403)
    assert told(world.engineer) == [
        f"{world.annotator.email} is paused in {project.slug}, "
        "because their recent gold accuracy is 33.3%."
    ]
    elsewhere = make.Part(project=make.Project(workspace=world.workspace))
    assert label_next(api) == str(elsewhere.pk)

    form = {"project": project.slug, "do": "readmit"}
    page = browser(world.engineer).post(
        f"/annotators/{world.annotator.pk}/standing", form, follow=True
    )
    assert "can claim from" in page.text
    label_gold(WRONG)
    assert standing(world, project, world.annotator)["below_floor"] is None
    assert Annotation.objects.filter(author=world.annotator).count() > 5
