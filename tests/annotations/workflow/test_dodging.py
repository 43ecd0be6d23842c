"""An annotator who breaks no rule can neither tell a check from real work, nor get out of one."""

import re
from datetime import timedelta

import pytest

from accounts.models import AuditEvent
from accounts.rls import call, select
from datasets.models import Part, StandIn
from tests.access.test_routes import without_policies, without_python  # noqa: F401
from tests.annotations.workflow.test_blind_labelling import give
from tests.annotations.workflow.test_labelling_and_review import WRONG, review, submit
from tests.annotations.workflow.test_quality import ONE_WRONG, configure, figures, label_next
from tests.annotations.workflow.test_rework import withdraw
from tests.support import factories as make
from tests.support.clients import Api, browser, ok, refused


@pytest.mark.parametrize(
    "checks",
    [
        {"review_mode": "sample", "review_percent": 50},
        {"review_mode": "none", "overlap_percent": 50},
    ],
)
def test_a_submission_that_was_drawn_for_review_is_final(world, checks):
    configure(world, **checks)
    make.Part.create_batch(12, project=world.project)
    select("SELECT setseed(0.5)")

    parts = [label_next(world.annotator, ONE_WRONG) for _ in range(12)]

    assert {part.status for part in parts} == {"approved", "in-review"}
    assert {withdraw(world.annotator, part).status_code for part in parts} == {409}
    drawn = next(part for part in parts if part.status == "in-review")
    pages = browser(world.annotator)
    assert "Withdraw" not in pages.get("/queue").text + pages.get(f"/parts/{drawn.pk}").text
    give(world, world.annotator, "viewer", workspace="main")
    assert "can't be taken back" in refused(submit(Api(world.annotator), drawn), 409)

    ok(review(Api(world.engineer), drawn, "reject", comment="Junk."))
    assert label_next(world.annotator).status == "in-review"
    ok(withdraw(world.annotator, drawn))


def test_a_submission_can_be_withdrawn_where_all_are_reviewed(world):
    configure(world, review_mode="sample", review_percent=100, overlap_percent=50)
    make.Part(project=world.project)
    ok(withdraw(world.annotator, label_next(world.annotator)))


def real_work(world, count):
    parts = make.Part.create_batch(
        count, project=world.project, owner=world.engineer, split="train"
    )
    for part in parts:
        make.PartTag(part=part, key="lot", value="7")
    return parts


def secret_gold(world, count=1):
    details = {"owner": world.admin, "split": "gold", "source": "expert", "priority": -4}
    for part in [make.approved(world.project, **details) for _ in range(count)]:
        make.PartTag(part=part, key="checked", value="twice")


def appearance(user, part_id):
    """What an annotator is told of a part, but for what differs between any two parts."""
    api, path = Api(user), f"/api/parts/{part_id}"
    part = ok(api.get(path))
    assert part in api.results("/api/parts")
    own = {name: part.pop(name) for name in ("id", "part_id", "blob_hash", "created_at")}
    texts = [browser(user).get(f"/{page}/{part_id}").text for page in ("parts", "queue")]
    shown = [re.sub(r"<script.*?</script>|<[^>]*>", " ", text, flags=re.S) for text in texts]
    for each in (own["part_id"], own["blob_hash"][:16]):
        shown = [text.replace(each, "") for text in shown]
    words = [re.sub(r"\d+|\bnow\b|\ban?\b|seconds?|ago", "", text).split() for text in shown]
    thread = ok(api.post(f"{path}/threads", {"body": "Which?", "participants": []}), 201)
    return part, words, thread["participants"]


@pytest.mark.parametrize("check", ["gold", "overlap"])
def test_a_copy_is_like_real_work_in_every_answer_and_page(world, check):
    secret_gold(world)
    real = real_work(world, 4)
    configure(world, **{f"{check}_percent": 100})
    label_next(world.local["annotator"])
    engineer, bulk = Api(world.engineer), f"/api/projects/{world.project.slug}/bulk-changes"
    chosen = {"ids": [part.pk for part in real]}
    for change in [
        {"action": "split", "split": "val"},
        {"action": "tag", "tags": {"batch": "2"}, "remove_tags": ["lot"]},
        {"action": "priority", "priority": 2},
        {
            "action": "move",
            "to_project": make.Project(
                workspace=world.workspace, label_set=world.project.label_set
            ).slug,
        },
    ]:
        ok(engineer.post(bulk, change | chosen), 201)

    seen, ages = {}, []
    while part_id := Api(world.annotator).claim()["id"]:
        seen[part_id] = appearance(world.annotator, part_id)
        ages.append(label_next(world.annotator).created_at)

    assert (len(seen), StandIn.objects.filter(part__in=list(seen)).count()) == (4, 1)
    assert all(each == seen[str(real[1].pk)] for each in seen.values())
    assert seen[str(real[1].pk)][0]["tags"] == {"batch": "2"}
    assert ages == sorted(ages)


def test_a_waiting_gold_copy_does_not_outlast_the_work_around_it(world):
    secret_gold(world)
    real = real_work(world, 2)
    configure(world, gold_percent=100)
    label_next(world.annotator)
    assert StandIn.objects.filter(workspace=world.workspace).exists()

    ok(Api(world.engineer).delete(f"/api/parts/{real[1].pk}"), 204)

    assert Api(world.annotator).claim()["id"] is None


@pytest.mark.parametrize("removed", ["without_python", "without_policies"])
def test_a_queue_with_checks_is_not_listed_even_after_they_are_switched_off(
    request, world, removed
):
    secret_gold(world)
    real_work(world, 3)
    elsewhere, api = make.Part(project=world.lab_project), Api(world.annotator)
    configure(world, gold_percent=100)
    request.getfixturevalue(removed)

    def waiting():
        listed = api.results("/api/parts", annotation_status="pre-labeled")
        assert ok(api.get("/api/parts/count", annotation_status="pre-labeled"))["count"] == len(
            listed
        )
        return [part["part_id"] for part in listed]

    assert waiting() == [elsewhere.name]
    label_next(world.annotator)
    configure(world, gold_percent=0)
    assert waiting() == [elsewhere.name]


@pytest.mark.parametrize("review_mode", ["all", "none"])
def test_every_count_moves_alike_for_gold_and_real_work(world, let_pass, review_mode):
    secret_gold(world, 3)
    real_work(world, 12)
    configure(world, gold_percent=100, review_mode=review_mode)
    api, pages = Api(world.annotator), browser(world.annotator)

    def counts():
        [own] = ok(api.get("/api/me/statistics"))["annotators"]
        [work] = api.results("/api/reports/work")
        page = pages.get("/queue").context
        found = own | work | {name: page[name] for name in ("waiting", "in_review", "approved")}
        return {
            name: value or 0
            for name, value in found.items()
            if "seconds" not in name and not isinstance(value, str)
        }

    label_next(world.annotator)
    steps = []
    for _ in range(8):
        before = counts()
        label_next(world.annotator, ONE_WRONG)
        steps.append({name: value - before[name] for name, value in counts().items()})

    assert figures(world, world.annotator)["gold_parts"] == 3
    assert (steps[0]["waiting"], all(step == steps[0] for step in steps)) == (-1, True)
    let_pass(hours=2)
    assert (counts()["waiting"], counts()["gold_parts"]) == (6, 3)


def test_a_second_opinion_does_not_show_in_a_colleagues_count(world, let_pass):
    real_work(world, 3)
    configure(world, overlap_percent=100)
    colleague = browser(world.local["annotator"])
    label_next(world.annotator)
    assert colleague.get("/queue").context["waiting"] == 2
    let_pass(hours=2)
    assert colleague.get("/queue").context["waiting"] == 3


def test_a_copy_is_approved_in_its_turn_and_with_a_decision(world):
    secret_gold(world)
    real_work(world, 3)
    configure(world, gold_percent=100)
    first, _, copy, last = (label_next(world.annotator) for _ in range(4))
    ok(review(Api(world.engineer), first))

    call("settle_stand_ins", timedelta(0))
    assert Part.objects.get(pk=copy.pk).status == "in-review"
    ok(review(Api(world.engineer), last))
    call("settle_stand_ins", timedelta(hours=1))

    [version] = Api(world.annotator).results(f"/api/parts/{copy.pk}/annotations")
    assert version["review"]["decision"] == "approve"


@pytest.mark.parametrize("ending", ["hands it back", "its original is deleted"])
def test_a_score_stays(world, ending):
    secret_gold(world)
    real_work(world, 2)
    configure(world, gold_percent=100)
    *_, copy = (label_next(world.annotator, ONE_WRONG) for _ in range(3))
    ok(withdraw(world.annotator, copy))

    if ending == "hands it back":
        ok(Api(world.annotator).post(f"/api/parts/{copy.pk}/release", {"reason": "No."}), 204)
        assert label_next(world.local["annotator"]) == copy
        assert figures(world, world.local["annotator"])["gold_accuracy"] == 100
    else:
        original = StandIn.objects.get(part=copy).original_id
        ok(Api(world.engineer).delete(f"/api/parts/{original}"), 204)

    assert round(figures(world, world.annotator)["gold_accuracy"]) == 67


@pytest.fixture
def awaiting(world):
    """A submission that wants a second opinion."""
    configure(world, overlap_percent=100, review_mode="none")
    make.Part(project=world.project)
    return label_next(world.annotator)


def test_a_part_is_not_approved_before_its_second_opinion(world, awaiting):
    engineer, pages = Api(world.engineer), browser(world.engineer)
    for more in ({}, {"labels": WRONG}):
        assert "second annotator" in refused(review(engineer, awaiting, **more), 409)
    [row] = pages.get("/review").context["rows"]
    ticked = pages.post("/review/approve", {"submission": row["submission"].pk}, follow=True)
    assert "Approved 0 of 1" in ticked.text
    assert pages.get("/review/next").url == "/review"

    copy = label_next(world.local["annotator"])
    ok(withdraw(world.local["annotator"], copy))

    assert pages.get("/review/next").url == f"/review/{awaiting.pk}"
    ok(review(engineer, awaiting))


def test_passing_the_part_on_does_not_shake_off_its_second_opinion(world, awaiting):
    ok(withdraw(world.annotator, awaiting))
    ok(Api(world.annotator).post(f"/api/parts/{awaiting.pk}/release", {"reason": "No."}), 204)
    configure(world, overlap_percent=0)
    assert label_next(world.local["annotator"]) == awaiting
    assert Part.objects.get(pk=awaiting.pk).status == "in-review"


def test_a_reviewer_can_choose_to_go_without_a_second_opinion(world, awaiting):
    ok(review(Api(world.engineer), awaiting, without_second_opinion=True))

    assert Api(world.local["annotator"]).claim()["id"] is None
    approval = AuditEvent.objects.get(action="part.approved", target_id=awaiting.pk)
    assert approval.details["without_second_opinion"] is True
