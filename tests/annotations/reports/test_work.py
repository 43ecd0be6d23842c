"""The work report, and the dashboard's period."""

import csv
import io
from datetime import timedelta

import pytest
from django.utils import timezone

from accounts.models import AuditEvent
from accounts.rls import call
from annotations.reports import work
from datasets.ingest import processing
from datasets.models import Part
from tests.access.test_routes import without_policies  # noqa: F401
from tests.annotations.workflow.test_blind_labelling import draw, give
from tests.annotations.workflow.test_labelling_and_review import RIGHT, WRONG, review, submit
from tests.annotations.workflow.test_quality import ONE_WRONG, configure, label_next, statistics
from tests.support import factories as make
from tests.support.clients import Api, browser, ok, refused, sql_as

REPORT = "/api/reports/work"
COUNTS = ["parts_submitted", "parts_approved", "parts_sent_back"]


def day(ago=0):
    return (timezone.localdate() - timedelta(days=ago)).isoformat()


def report(user, **query):
    return Api(user).results(REPORT, **query)


def row_of(reader, user, **query):
    [row] = [row for row in report(reader, **query) if row["email"] == user.email]
    return row


def counts(world, **query):
    rows = report(world.engineer, **query)
    return {row["email"]: [row[name] for name in COUNTS] for row in rows if row["parts_submitted"]}


@pytest.fixture
def history(world):
    """Each way in which work is submitted and decided. Returns the counts that it should give."""
    engineer, annotator = Api(world.engineer), Api(world.annotator)
    make.Part.create_batch(4, project=world.project)
    part = label_next(world.annotator)
    ok(review(engineer, part, "reject", comment="Again."))
    label_next(world.annotator)
    ok(review(engineer, part, labels=WRONG))

    withdrawn = label_next(world.annotator)
    ok(annotator.post(f"/api/parts/{withdrawn.pk}/withdraw"))
    label_next(world.annotator, ONE_WRONG)

    overruled = label_next(world.annotator)
    Part.objects.filter(pk=overruled.pk).update(processing=True)
    make.LabelImport(part=overruled, approved=True, pending=True)
    processing.process(overruled.pk)
    configure(world, review_mode="none")
    label_next(world.annotator)

    ok(submit(Api(world.contributor), part, RIGHT))
    ok(review(engineer, part, labels=WRONG, instances=[[0]]))
    return {world.annotator.email: [4, 2, 1], world.contributor.email: [1, 1, 0]}


def test_work_counts_once_for_whoever_did_it_and_outlives_its_parts_and_person(world, history):
    assert counts(world) == history
    row = row_of(world.engineer, world.annotator)
    assert [row[name.replace("parts", "faces")] for name in COUNTS] == [12, 6, 3]
    before, admin = report(world.engineer), Api(world.admin)

    for part in Part.objects.filter(project=world.project):
        ok(admin.delete(f"/api/parts/{part.pk}"), 204)
    ok(admin.put(f"/api/users/{world.annotator.pk}/offboarding"))
    type(world.project).objects.filter(pk=world.project.pk).delete()

    assert report(world.engineer) == before


def test_every_report_counts_the_same_submissions(world, history):
    make.approved(world.project)
    assert draw(world) == label_next(world.local["annotator"])
    configure(world, gold_percent=0)
    make.Part(project=world.project)
    deleted = label_next(world.local["annotator"])
    ok(Api(world.engineer).delete(f"/api/parts/{deleted.pk}"), 204)

    found, rows = statistics(world), report(world.engineer)

    assert sum(found["submitted_by_day"].values()) == 7
    by_person = {row["annotator"]: row["submitted"] for row in found["annotators"]}
    assert by_person == {
        row["person"]: row["parts_submitted"] for row in rows if row["parts_submitted"]
    }
    [own] = ok(Api(world.annotator).get("/api/me/statistics"))["annotators"]
    assert (sum(by_person.values()), own["submitted"]) == (7, 4)


def test_a_part_is_paid_once_for_each_person_and_rework_stands_apart(world):
    make.Part(project=world.project)
    part, engineer = label_next(world.annotator), Api(world.engineer)
    for user in (world.annotator, world.annotator, world.local["annotator"]):
        ok(review(engineer, part))
        ok(engineer.put(f"/api/parts/{part.pk}/assignment", {"annotator": user.pk}))
        for _ in range(2):
            label_next(user)
            ok(Api(user).post(f"/api/parts/{part.pk}/withdraw"))
        label_next(user)

    names = ["parts_submitted", "parts_approved", "parts_reworked", "faces_reworked"]
    rows = [row_of(world.engineer, user) for user in (world.annotator, world.local["annotator"])]
    assert [[row[name] for name in names] for row in rows] == [[1, 1, 2, 6], [1, 0, 0, 0]]
    assert browser(world.annotator).get("/queue").context["approved"] == 1


@pytest.mark.parametrize("removed", [None, "without_python", "without_policies"])
def test_a_contributor_sees_only_their_own_rows(request, monkeypatch, world, history, removed):
    contributor = Api(world.contributor)
    doors = [contributor, contributor.with_key("read")]
    if removed == "without_python":
        monkeypatch.setattr(work, "reach", lambda actor: ([world.workspace.pk],) * 2)
    elif removed:
        request.getfixturevalue(removed)

    for api in doors:
        assert [row["person"] for row in api.results(REPORT)] == [str(world.contributor.pk)]
    assert world.annotator.email not in browser(world.contributor).get("/reports/work").text


def test_another_role_gives_a_contributor_everyones_rows(world, history):
    give(world, world.contributor, "viewer", workspace="main")
    assert row_of(world.contributor, world.annotator)["parts_submitted"] == 4


def test_a_period_includes_both_of_its_days(world, let_pass):
    make.Part.create_batch(2, project=world.project)
    part, email = label_next(world.annotator), world.annotator.email
    let_pass(days=2)
    ok(review(Api(world.engineer), part))
    label_next(world.annotator)

    assert counts(world, to=day(2), **{"from": day(2)}) == {email: [1, 0, 0]}
    assert counts(world, **{"from": day(1)}) == {email: [1, 1, 0]}
    assert counts(world, to=timezone.now().isoformat()) == {email: [2, 1, 0]}
    assert counts(world, to=day(3)) == counts(world, project=world.lab_project.slug) == {}


@pytest.mark.parametrize(
    "query",
    [{"from": "May"}, {"to": "2026-02-30"}, {"to": "9999-12-31"}, {"from": day(), "to": day(1)}],
)
def test_a_bad_period_is_named(world, query):
    for path in (REPORT, f"/api/projects/{world.project.slug}/statistics"):
        assert f"`{next(iter(query))}`" in refused(Api(world.engineer).get(path, **query), 400)
    for path in ("/reports/work", "/dashboard"):
        assert browser(world.engineer).get(path, query).status_code == 400


def test_active_time_leaves_out_pauses_and_counts_two_tabs_once(world, let_pass):
    parts = [make.claimed(each, world.annotator) for each in (world.project, world.project)]
    api = Api(world.annotator)
    browser(world.annotator).get(f"/queue/{parts[0].pk}")

    for minutes, part, face in [(2, 0, 0), (1, 1, 0), (1, 0, 1), (45, 1, 1), (4, 1, 2)]:
        let_pass(minutes=minutes)
        ok(api.put(f"/api/parts/{parts[part].pk}/draft", {"labels": {face: "hole"}}))
    let_pass(minutes=2)
    ok(submit(api, parts[0]))

    seconds = row_of(world.engineer, world.annotator)["active_seconds"]
    assert 10 * 60 <= seconds < 11 * 60


@pytest.mark.parametrize(
    "way", ["lease", "page", "claim", "same draft", "withdrawing", "hand-back"]
)
def test_only_work_earns_active_time(world, let_pass, way):
    make.Part.create_batch(5, project=world.project)
    api, pages = Api(world.annotator), browser(world.annotator)
    path = f"/api/parts/{(part := label_next(world.annotator)).pk}"
    ok(api.post(f"{path}/withdraw"))
    idling = {
        "lease": lambda: api.put(f"{path}/lease"),
        "page": lambda: pages.get(f"/queue/{part.pk}"),
        "claim": lambda: api.post("/functions/v1/claim-next-part"),
        "same draft": lambda: api.put(f"{path}/draft", {"labels": RIGHT}),
        "withdrawing": lambda: ok(submit(api, part)) and api.post(f"{path}/withdraw"),
        "hand-back": lambda: api.post(f"/api/parts/{api.claim()['id']}/release", {"reason": "No."}),
    }[way]

    for _ in range(4):
        let_pass(minutes=4)
        assert idling().status_code in {200, 204}

    assert row_of(world.engineer, world.annotator)["active_seconds"] < 60


def test_an_annotator_sees_their_own_work_and_no_gold_score_by_period(world, let_pass):
    make.approved(world.project)
    draw(world)
    copy = label_next(world.annotator, ONE_WRONG)
    make.Part(project=world.project)
    label_next(world.local["annotator"])
    assert row_of(world.engineer, world.annotator)["gold_accuracy"] == 66.67
    [own] = report(world.annotator)
    assert (own["email"], own["parts_submitted"]) == (world.annotator.email, 1)
    assert own["gold_accuracy"] is None
    assert sql_as(world.actor(world.annotator), "SELECT FROM datasets_partevent") == 0

    call("settle_stand_ins", timedelta(0))
    ok(Api(world.engineer).delete(f"/api/parts/{copy.pk}"), 204)
    let_pass(days=3)
    configure(world, gold_percent=0)
    make.Part(project=world.project)
    label_next(world.annotator)

    periods = [{"to": day(2)}, {"from": day(1)}]
    assert [report(world.annotator, **each)[0]["gold_accuracy"] for each in periods] == [66.67] * 2
    seen = [row_of(world.engineer, world.annotator, **each) for each in periods]
    assert [(row["gold_accuracy"], row["parts_approved"]) for row in seen] == [
        (66.67, 1),
        (None, 0),
    ]
    page = browser(world.annotator).get("/reports/work").text
    assert (world.annotator.email in page, world.local["annotator"].email in page) == (True, False)
    refused(Api(world.member("guest")).get(REPORT), 403)


def test_the_csv_has_the_same_rows_and_no_formula(world):
    project = make.Project(workspace=world.workspace, slug="-A1")
    make.Part(project=project)
    label_next(make.member("annotator", world.tenant, email="=1+ü@example.com"))

    for answer in (
        Api(world.viewer).get(REPORT, format="csv"),
        browser(world.viewer).get("/reports/work", {"format": "csv"}),
    ):
        [row] = csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig")))
        assert (row["email"], row["project"]) == ("'=1+ü@example.com", "'-A1")
        assert (row["faces_submitted"], row["gold_accuracy"]) == ("3", "")
        assert list(row) == list(report(world.viewer)[0])
    assert (
        AuditEvent.objects.filter(action="report.exported", actor_id=world.viewer.pk).count() == 2
    )


def test_the_dashboard_takes_a_period(world, let_pass):
    make.Part.create_batch(2, project=world.project)
    label_next(world.annotator)
    let_pass(days=40)
    label_next(world.local["annotator"])
    api, path = Api(world.viewer), f"/api/projects/{world.project.slug}/statistics"
    period = {"from": day(41), "to": day(39)}

    found, usual = ok(api.get(path, **period)), ok(api.get(path))

    assert found["submitted_by_day"] == {day(41): 0, day(40): 1, day(39): 0}
    assert [row["annotator"] for row in found["annotators"]] == [str(world.annotator.pk)]
    assert [sum(each["time_per_part"].values()) for each in (found, usual)] == [1, 1]
    assert (len(usual["submitted_by_day"]), len(usual["annotators"])) == (30, 2)
    page = browser(world.viewer).get("/dashboard", {"project": world.project.slug, **period})
    assert [person for person, _ in page.context["annotators"]] == [world.annotator]
