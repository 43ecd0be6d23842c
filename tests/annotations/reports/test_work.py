"""The work report, its ledger, and the dashboard's period."""

import csv
import io
from datetime import timedelta

import pytest
from django.db.models import F
from django.utils import timezone

from accounts.models import AuditEvent
from accounts.rls import call
from annotations.models import Assignment, WorkEntry
from datasets.ingest import processing
from datasets.models import Part
from tests.annotations.workflow.test_blind_labelling import draw
from tests.annotations.workflow.test_labelling_and_review import RIGHT, WRONG, review, submit
from tests.annotations.workflow.test_quality import ONE_WRONG, configure, label_next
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


def ledger(world):
    return WorkEntry.objects.filter(workspace=world.workspace)


def let_pass(world, **span):
    ledger(world).update(created_at=F("created_at") - timedelta(**span))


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


def test_the_ledger_of_stored_work_is_derived_as_it_would_have_been_written(world, history):
    make.approved(world.lab_project)
    ledger(world).delete()

    for _ in range(2):
        call("fill_work_ledger", None)

    assert counts(world) == history


def test_a_period_includes_both_of_its_days(world):
    make.Part.create_batch(2, project=world.project)
    part, email = label_next(world.annotator), world.annotator.email
    let_pass(world, days=2)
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


def test_active_time_leaves_out_pauses_and_counts_two_tabs_once(world):
    parts = [make.claimed(each, world.annotator) for each in (world.project, world.project)]
    api = Api(world.annotator)
    browser(world.annotator).get(f"/queue/{parts[0].pk}")

    for minutes, part in [(2, 0), (1, 1), (1, 0), (45, 1), (4, 1)]:
        let_pass(world, minutes=minutes)
        ok(api.put(f"/api/parts/{parts[part].pk}/draft", {"labels": {}}))
    let_pass(world, minutes=2)
    ok(submit(api, parts[0]))

    seconds = row_of(world.engineer, world.annotator)["active_seconds"]
    assert 10 * 60 <= seconds < 11 * 60


def test_an_annotator_sees_their_own_work_and_no_gold_score_by_period(world):
    make.approved(world.project)
    draw(world)
    copy = label_next(world.annotator, ONE_WRONG)
    make.Part(project=world.project)
    label_next(world.local["annotator"])
    assert row_of(world.engineer, world.annotator)["gold_accuracy"] == 66.67
    [own] = report(world.annotator)
    assert (own["email"], own["parts_submitted"]) == (world.annotator.email, 1)
    assert own["gold_accuracy"] is None
    assert (
        sql_as(
            world.actor(world.annotator), "SELECT FROM annotations_workentry WHERE kind = 'gold'"
        )
        == 0
    )

    call("settle_stand_ins", timedelta(0))
    ok(Api(world.engineer).delete(f"/api/parts/{copy.pk}"), 204)
    let_pass(world, days=3)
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


def test_a_derived_ledger_has_gold_scores_and_the_time_of_quick_parts(world):
    make.approved(world.project)
    draw(world)
    label_next(world.annotator, ONE_WRONG)
    make.Part.create_batch(2, project=world.project)
    configure(world, gold_percent=0)
    for seconds in (100, 4000):
        turn = Assignment.objects.filter(part=label_next(world.annotator))
        turn.update(created_at=F("created_at") - timedelta(seconds=seconds))
    ledger(world).delete()

    call("fill_work_ledger", world.project.pk)

    row = row_of(world.engineer, world.annotator)
    assert (row["gold_accuracy"], row["active_seconds"]) == (66.67, 100)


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


def test_the_dashboard_takes_a_period(world):
    then = timezone.now() - timedelta(days=40)
    old = make.Part(project=world.project, status="in-review")
    make.Assignment(part=old, annotator=world.annotator, state="submitted", created_at=then)
    make.Annotation(part=old, author=world.annotator, created_at=then, saved_at=then)
    make.Part(project=world.project)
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
