from dataclasses import replace
from types import SimpleNamespace

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from accounts.models import AuditEvent, Membership
from accounts.rls.principal import NOBODY, assume
from annotations.models import Assignment
from datasets.bulk import actions, jobs
from datasets.models import BulkChange, Part, TagDefinition
from datasets.vocabulary import tagging
from tests.support import factories as make
from tests.support.clients import Api, browser, ok, refused, take_jobs
from tests.support.forms import form_of


@pytest.fixture
def parts(world):
    return [make.Part(project=world.project, name=name, source="scan") for name in "abcde"]


@pytest.fixture
def bulk(world):
    def post(api=None, **body):
        path = f"/api/projects/{world.project.slug}/bulk-changes"
        return (api or Api(world.engineer)).post(path, body)

    return post


@pytest.fixture
def in_pairs(monkeypatch):
    """Batches of two parts, and one batch to a job."""
    monkeypatch.setattr(jobs, "SECONDS_PER_JOB", -1)
    usual = list(actions.ACTIONS)
    actions.ACTIONS[:] = [replace(each, batch=2) for each in usual]
    yield
    actions.ACTIONS[:] = usual


def work(job=None, attempts=0):
    """Does one job with no more access than a worker has."""
    [(_, arguments)] = [job] if job else take_jobs("run_bulk_change")
    with assume(NOBODY):
        jobs.run_bulk_change(SimpleNamespace(job=SimpleNamespace(attempts=attempts)), **arguments)


def report(world, change):
    return ok(Api(world.admin).get(f"/api/bulk-changes/{change['id']}"))


def names(world, **filters):
    return "".join(
        Part.objects.filter(project=world.project, **filters)
        .order_by("name")
        .values_list("name", flat=True)
    )


def test_tagging_keeps_other_tags_and_is_safe_to_repeat(world, parts, bulk):
    make.PartTag(part=parts[0], key="lot", value="1"), make.PartTag(part=parts[0], key="old")
    asked = {"action": "tag", "tags": {"finish": "raw"}, "remove_tags": ["old"]}

    first, again = (ok(bulk(**asked, part_ids=["a", "b", "nope"]), 201) for _ in "12")

    assert (first["state"], first["count"], first["changed"]) == ("succeeded", 2, 2)
    assert (again["changed"], again["unchanged"]) == (0, 2)
    reason = "The project has no such part."
    assert first["left_out"] == [{"reason": reason, "count": 1, "part_ids": ["nope"]}]
    assert list(tagging.tags_of([part.pk for part in parts]).values()) == [
        {"finish": "raw", "lot": "1"},
        {"finish": "raw"},
    ]
    assert AuditEvent.objects.filter(action="part.edited", workspace=world.workspace).count() == 2


def test_a_dry_run_says_what_would_happen_and_changes_nothing(world, parts, bulk):
    Part.objects.filter(pk=parts[0].pk).update(owner=world.contributor)
    events = AuditEvent.objects.count()

    answer = ok(bulk(Api(world.contributor), action="delete", all=True, dry_run=True))

    assert (answer["description"], answer["tried"], answer["changed"]) == ("Delete 5 parts", 5, 1)
    [left_out] = answer["left_out"]
    assert left_out["part_ids"] == list("bcde")
    assert "parts.team.delete" in left_out["reason"]
    assert (names(world), AuditEvent.objects.count()) == ("abcde", events)


def test_nothing_is_deleted_if_the_count_is_not_the_one_shown(world, parts, bulk):
    assert "from 4 parts to 5" in refused(bulk(action="delete", all=True, expect=4), 409)
    ok(bulk(action="delete", filters={"search": "B"}, expect=1), 201)
    assert names(world) == "acde"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({}, "Say which parts"),
        ({"filters": {"tag": [], "failed": None, "feature_types": [","]}}, "Say which parts"),
        ({"filters": {"source": "scan", "splt": "test"}}, "filters.splt"),
        ({"all": True, "dryrun": True}, "dryrun"),
        ({"all": True, "split": "test"}, "takes no `split`"),
        ({"all": True, "action": "split"}, "needs `split`"),
        ({"all": True, "action": "split", "split": "a b"}, "split:"),
        ({"all": True, "action": "burn"}, "The actions are"),
        ({"all": True, "action": "tag", "tags": {"holes": "many"}}, "type integer"),
        ({"all": True, "action": "assign", "annotator": "nobody@example.com"}, "Nobody"),
        ({"ids": [], "part_ids": []}, "not both"),
    ],
)
def test_an_unclear_request_changes_nothing(world, parts, bulk, body, cause):
    TagDefinition.objects.create(workspace=world.workspace, key="holes", type="integer")
    assert cause in refused(bulk(**{"action": "delete", **body}), 400)
    assert names(world) == "abcde"


def test_an_empty_list_of_parts_means_none(world, parts, bulk):
    for choice in ({"ids": []}, {"part_ids": []}, {"filters": {"part_id": []}}):
        assert ok(bulk(action="delete", all=True, **choice), 201)["count"] == 0
    assert names(world) == "abcde"


def test_a_move_leaves_out_a_part_whose_name_is_taken(world, parts, bulk):
    target = make.Project(workspace=world.workspace, label_set=world.project.label_set)
    make.Part(project=target, name="c")

    answer = ok(bulk(action="move", to_project=target.slug, all=True), 201)

    assert (answer["changed"], names(world)) == (4, "c")
    [row] = Api(world.viewer).results(f"/api/bulk-changes/{answer['id']}/left-out")
    assert row["part_id"] == "c"
    assert "already has a part of that name" in row["reason"]


def test_parts_are_assigned_and_sent_back(world, bulk):
    make.Part(project=world.project, name="a"), make.approved(world.project, name="b")
    make.claimed(world.project, world.annotator, name="c")
    make.submitted(world.project, world.annotator, name="d")

    given = ok(bulk(action="assign", annotator=world.annotator.email.upper(), all=True), 201)

    assert (given["changed"], given["unchanged"], given["left_out"][0]["part_ids"]) == (2, 1, ["d"])
    assert Assignment.objects.filter(annotator=world.annotator, state="open").count() == 3
    assert ok(bulk(action="requeue", part_ids=["a", "b", "c"]), 201)["changed"] == 3
    assert names(world, status="pre-labeled") == "abc"
    refusal = bulk(action="assign", annotator=world.viewer.email, all=True)
    assert "not an annotator" in refused(refusal, 400)
    refused(bulk(Api(world.contributor), action="requeue", all=True), 403)


def test_a_large_change_runs_as_a_job_on_the_parts_that_were_counted(world, parts, bulk, in_pairs):
    change = ok(bulk(action="priority", priority=3, filters={"source": "scan"}), 201)
    assert (change["state"], change["done"], change["count"]) == ("running", 2, 5)
    make.Part(project=world.project, name="f", source="scan"), parts[2].delete()
    [job] = take_jobs("run_bulk_change")

    work(job)
    assert report(world, change)["done"] == 4
    work(job), work()

    ended = report(world, change)
    assert (ended["state"], ended["done"], ended["changed"]) == ("succeeded", 5, 4)
    assert "has been deleted" in ended["left_out"][0]["reason"]
    assert names(world, priority=3) == "abde"
    event = AuditEvent.objects.get(action="part.edited", target_id=parts[4].pk)
    assert event.actor_id == world.engineer.pk


def test_a_job_has_only_the_role_that_its_author_has_now(world, parts, bulk, in_pairs):
    change = ok(bulk(action="delete", all=True), 201)
    roles = Membership.objects.filter(user=world.engineer)

    roles.update(role="contributor"), work()
    roles.update(role="viewer"), work()

    ended = report(world, change)
    assert (ended["state"], names(world)) == ("failed", "cde")
    assert ended["left_out"][0]["part_ids"] == ["c", "d"]
    assert "may no longer" in ended["error"]


def test_a_job_keeps_to_its_key_and_ends_with_it(world, parts, bulk, in_pairs):
    engineer = Api(world.engineer)
    key = engineer.with_key("read", "parts.own.delete")
    Part.objects.filter(pk=parts[3].pk).update(owner=world.engineer)
    change = ok(bulk(key, action="delete", all=True), 201)

    work()
    ok(engineer.delete(f"/api/api-keys/{key.key['id']}"), 204), work()

    assert names(world) == "abce"
    assert "API key" in report(world, change)["error"]


def test_a_cancelled_change_goes_no_further(world, parts, bulk, in_pairs):
    change = ok(bulk(action="split", split="val", all=True), 201)
    path = f"/api/bulk-changes/{change['id']}/cancel"
    refused(Api(world.contributor).post(path), 403)

    assert ok(Api(world.engineer).post(path))["state"] == "cancelled"
    work()

    assert (names(world, split="val"), report(world, change)["state"]) == ("ab", "cancelled")
    refused(Api(world.engineer).post(path), 409)


def test_a_change_that_keeps_losing_its_worker_says_so(world, parts, bulk, in_pairs):
    change = ok(bulk(action="delete", all=True), 201)
    work(attempts=jobs.ATTEMPTS)
    assert "interrupted" in report(world, change)["error"]


@pytest.mark.parametrize("asked", [{"action": "tag", "tags": {"a": "1"}}, {"action": "delete"}])
def test_a_batch_takes_as_many_statements_as_one_part(world, parts, bulk, asked):
    counts, engineer = [], Api(world.engineer)
    for chosen in ("a", "b", "cde"):
        with CaptureQueriesContext(connection) as queries:
            ok(bulk(engineer, **asked, part_ids=list(chosen)), 201)
        counts.append(len(queries))
    assert counts[1] == counts[2]


def test_the_page_asks_again_if_more_parts_have_come_to_match(world, parts):
    page = browser(world.engineer)
    make.Part(project=world.project, name="x")
    listing = page.get("/parts", {"project": world.project.slug, "source": "scan"})
    form = form_of(listing, "bulk") | {"action": "delete", "all": "on"}
    preview = page.post("/parts/bulk", form)
    assert "Delete 5 parts?" in preview.text
    make.Part(project=world.project, name="f", source="scan")

    again = page.post("/parts/bulk", form_of(preview, "confirmation"))
    assert "Delete 6 parts?" in again.text
    assert not BulkChange.objects.filter(project=world.project).exists()

    done = page.post("/parts/bulk", form_of(again, "confirmation"), follow=True)
    assert "6 done" in done.text
    assert names(world) == "x"
