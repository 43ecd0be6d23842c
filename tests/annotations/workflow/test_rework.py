"""Work that is opened again: approved parts, withdrawn submissions and retired classes."""

from datetime import timedelta

import pytest
from django.utils import timezone

from accounts.errors import Conflict, Denied
from accounts.models import AuditEvent
from accounts.rls import acting_as, call, service_access
from annotations.workflow import queue
from datasets.models import LabelClass, StandIn
from tests.annotations.workflow.test_blind_labelling import draw
from tests.annotations.workflow.test_labelling_and_review import RIGHT, WRONG, review, state, submit
from tests.annotations.workflow.test_quality import ONE_WRONG, configure, figures, label_next
from tests.annotations.workflow.test_queue import go_idle
from tests.annotations.workflow.test_steering import assign, inbox
from tests.faults.test_races import either_way, overlap
from tests.support import factories as make
from tests.support.clients import Api, browser, by_face, ok, refused, sql_as


@pytest.fixture
def corrected(world):
    """Approved with the reviewer's corrections, and not as the annotator submitted it."""
    part = make.claimed(world.project, world.annotator)
    ok(submit(Api(world.annotator), part, WRONG))
    ok(review(Api(world.engineer), part, labels=RIGHT, instances=[[1, 2]]))
    return part


def opened(user, part):
    return browser(user).get(f"/queue/{part.pk}").context


def requeue(world, part, user=None):
    with acting_as(actor := world.actor(user or world.engineer)):
        return queue.requeue(actor=actor, part=part)


def withdraw(user, part):
    return Api(user).post(f"/api/parts/{part.pk}/withdraw")


def retire(world, name, **more):
    classes = LabelClass.objects.filter(label_set=world.project.label_set)
    classes.filter(name=name).update(retired=True, **more)


@pytest.mark.parametrize("way", ["assigned", "queued"])
@pytest.mark.parametrize("who", ["its annotator", "someone with an old draft"])
def test_rework_starts_from_the_approved_labels(world, corrected, way, who):
    user = world.annotator if who == "its annotator" else world.local["annotator"]
    if "draft" in who:
        long_ago = timezone.now() - timedelta(days=1)
        make.Annotation(
            part=corrected, kind="draft", author=user, labels=[2] * 3, saved_at=long_ago
        )
    if way == "assigned":
        assign(world, corrected, user)
    else:
        assert (requeue(world, corrected), requeue(world, corrected)) == (True, False)
        assert Api(user).claim()["id"] == str(corrected.pk)

    page = opened(user, corrected)
    assert (page["viewer"]["labels"], page["viewer"]["instances"]) == ([0, 1, 2], [[1, 2]])
    assert page["origin"] == "the approved labels"
    assert Api(user).results(f"/api/parts/{corrected.pk}/annotations")[0]["labels"] == RIGHT


def test_rework_that_lapses_keeps_its_draft_and_an_engineer_is_told(world, corrected):
    assign(world, corrected, world.annotator)
    ok(Api(world.annotator).put(f"/api/parts/{corrected.pk}/draft", {"labels": {"0": "slot"}}))
    go_idle(corrected)
    call("expire_leases", None)
    assert "keeps its approved labels" in inbox(world.engineer)[0]

    assign(world, corrected, world.annotator)
    assert opened(world.annotator, corrected)["viewer"]["labels"] == [2, None, None]
    ok(submit(Api(world.annotator), corrected, by_face(ONE_WRONG)))
    ok(review(Api(world.engineer), corrected, "reject", comment="No."))
    assert opened(world.annotator, corrected)["viewer"]["labels"] == [0, 1, 1]


def test_an_engineers_draft_from_before_the_approval_is_not_their_start(world, corrected):
    long_ago = timezone.now() - timedelta(days=1)
    make.Annotation(
        part=corrected, kind="draft", author=world.admin, labels=[2] * 3, saved_at=long_ago
    )
    viewer = opened(world.admin, corrected)["viewer"]
    assert (viewer["labels"], viewer["revision"]) == ([0, 1, 2], 1)


def test_a_part_that_was_queued_again_stays_queued_and_is_always_reviewed(world, corrected):
    configure(world, review_mode="none")
    with pytest.raises(Denied):
        requeue(world, corrected, world.contributor)
    assert sql_as(world.actor(world.contributor), "SELECT requeue_part(%s)", corrected.pk).sqlstate
    requeue(world, corrected)
    assert opened(world.admin, corrected)["viewer"]["labels"] == [0, 1, 2]
    Api(world.annotator).claim()
    go_idle(corrected)

    assert label_next(world.local["annotator"]).status == "in-review"
    with pytest.raises(Conflict):
        requeue(world, corrected)
    assert AuditEvent.objects.filter(action="part.requeued", target_id=corrected.pk).count() == 1


def test_pre_labels_given_to_a_queued_part_come_before_its_older_labels(world, corrected):
    requeue(world, corrected)
    make.Annotation(part=corrected, kind="pre-label", labels=[0, None, 2])
    Api(world.annotator).claim()
    page = opened(world.annotator, corrected)
    assert (page["viewer"]["labels"], page["revision_notice"]) == ([0, None, 2], None)


def test_gold_whose_original_is_queued_again_is_not_scored(world):
    gold, person = make.approved(world.project), world.member("annotator")
    claimed = draw(world)
    Api(person).claim()
    draw(world)

    requeue(world, gold)

    assert [row.part for row in StandIn.objects.filter(original=gold)] == [claimed]
    assert label_next(person) == claimed
    assert figures(world, person)["gold_parts"] == 0


def test_a_withdrawn_submission_is_an_open_draft_until_it_is_submitted_again(world):
    part, api = make.claimed(world.project, world.annotator), Api(world.annotator)
    first = ok(submit(api, part, WRONG, instances=[[0, 1]]))
    refused(withdraw(world.engineer, part), 403)
    refused(withdraw(world.local["annotator"], part), 404)

    assert ok(withdraw(world.annotator, part))["annotation_status"] == "in-progress"

    refused(withdraw(world.annotator, part), 409)
    refused(review(Api(world.engineer), part), 409)
    viewer = opened(world.annotator, part)["viewer"]
    assert (viewer["labels"], viewer["instances"], inbox(world.annotator)) == (
        [0] * 3,
        [[0, 1]],
        [],
    )
    configure(world, review_mode="none", overlap_percent=100)
    assert ok(submit(api, part)) != first
    assert (state(part), StandIn.objects.filter(original=part).count()) == (("in-review", None), 0)
    ok(review(Api(world.engineer), part))
    refused(withdraw(world.annotator, part), 409)
    assert AuditEvent.objects.filter(action="part.withdrawn", target_id=part.pk).count() == 1


def test_the_queue_page_withdraws_and_opens_the_part(world):
    part, pages = make.submitted(world.project, world.annotator), browser(world.annotator)
    assert f"/queue/{part.pk}/withdraw" in pages.get("/queue").text
    assert pages.post(f"/queue/{part.pk}/withdraw").url == f"/queue/{part.pk}"
    assert "nothing to withdraw" in pages.post(f"/queue/{part.pk}/withdraw", follow=True).text


def test_a_withdrawn_proposal_leaves_the_approved_labels_and_can_be_made_again(world):
    part, api = make.approved(world.project), Api(world.contributor)
    ok(submit(api, part, WRONG))
    assert "Withdraw my submission" in browser(world.contributor).get(f"/parts/{part.pk}").text
    ok(withdraw(world.contributor, part))
    assert state(part) == ("approved", [0, 1, 2])
    assert opened(world.contributor, part)["viewer"]["labels"] == [0, 0, 0]
    ok(submit(api, part, WRONG))
    assert state(part)[0] == "in-review"


@pytest.mark.parametrize("role", ["annotator", "contributor"])
def test_nobody_withdraws_a_submission_that_a_reviewer_has_corrected(world, role):
    user, part = world.wide[role], make.Part(project=world.project)
    if role == "annotator":
        Api(user).claim()
    ok(submit(Api(user), part, WRONG))
    ok(submit(Api(world.engineer), part))
    for each in (user, world.engineer):
        refused(withdraw(each, part), 409)


def test_a_withdrawn_gold_copy_keeps_its_first_score_and_is_approved_as_last_submitted(world):
    make.approved(world.project)
    copy = draw(world)
    label_next(world.annotator, ONE_WRONG)
    assert ok(withdraw(world.annotator, copy))["annotation_status"] == "in-progress"
    assert round(figures(world, world.annotator)["gold_accuracy"]) == 67
    label_next(world.annotator)
    call("settle_stand_ins", timedelta(0))
    assert state(copy) == ("approved", [0, 1, 2])
    assert round(figures(world, world.annotator)["gold_accuracy"]) == 67


@either_way
def test_a_withdrawal_against_an_approval(team, order):
    user, engineer = team.member("annotator"), Api(team.member("engineer"))
    with service_access():
        part = make.submitted(team.project, user)
    api, path = Api(user), f"/api/parts/{part.pk}/withdraw"

    answers = overlap(order, lambda: api.post(path), lambda: review(engineer, part))

    assert [answer.status_code for answer in answers] == [200, 409][::order]


@either_way
def test_a_contributors_autosave_against_their_submission(team, order):
    api = Api(team.member("contributor"))
    with service_access():
        part = make.Part(project=team.project)
    path = f"/api/parts/{part.pk}/draft"
    ok(api.put(path, {"labels": {}}))

    answers = overlap(
        order, lambda: api.put(path, {"labels": WRONG}), lambda: submit(api, part, WRONG)
    )

    assert [answer.status_code for answer in answers] == [200, 200]


NAMED = "The class hole is retired. Relabel these faces: 1, 2."


def test_a_retired_class_stays_in_a_draft_but_cannot_be_submitted(world):
    part, api = make.claimed(world.project, world.annotator), Api(world.annotator)
    retire(world, "hole")
    ok(api.put(f"/api/parts/{part.pk}/draft", {"labels": by_face(ONE_WRONG)}))

    assert ok(submit(api, part, by_face(ONE_WRONG)), 400) == {
        "error": "Retired class",
        "message": NAMED,
    }
    raw = "SELECT submit_labels(%s, %s, '{0,1,1}')"
    assert NAMED in str(sql_as(world.actor(world.annotator), raw, part.pk, part.blob_hash))
    page = opened(world.annotator, part)
    assert (page["viewer"]["labels"], page["retired_notice"]) == ([0, None, None], NAMED)
    renamed = api.put(f"/api/parts/{part.pk}/draft", {"labels": {"0": "bore"}})
    assert ok(renamed, 400)["error"] == "Unknown class"


def test_a_class_retired_during_review_must_be_corrected(world):
    make.Part(project=world.project)
    part, engineer = label_next(world.annotator, ONE_WRONG), Api(world.engineer)
    retire(world, "hole")

    assert refused(review(engineer, part), 409) == NAMED
    assert refused(review(engineer, part, labels=by_face(ONE_WRONG)), 400) == NAMED
    assert browser(world.engineer).get(f"/review/{part.pk}").context["retired_notice"] == NAMED
    ok(review(engineer, part, labels=WRONG))


def test_a_class_merged_during_review_needs_no_correction(world):
    part = make.submitted(world.project, world.annotator)
    retire(world, "hole", merged_into=2)
    ok(review(Api(world.engineer), part))


def test_a_part_with_a_retired_class_is_not_drawn_as_gold(world):
    make.approved(world.project)
    retire(world, "hole")
    with pytest.raises(StandIn.DoesNotExist):
        draw(world)


def test_the_label_page_says_how_many_faces_a_revision_changed(world):
    part, api = make.claimed(world.project, world.annotator), Api(world.annotator)
    make.Annotation(part=part, kind="pre-label", author=world.engineer, labels=[0, None, None])
    notice = opened(world.annotator, part)["revision_notice"]
    assert "2 faces changed" in notice
    assert "Press N" in notice
    ok(api.put(f"/api/parts/{part.pk}/draft", {"labels": RIGHT}))
    assert opened(world.annotator, part)["revision_notice"] is None


def test_a_draft_of_a_models_pre_labels_still_has_its_suggestions(world):
    part = make.claimed(world.project, world.annotator)
    make.Annotation(part=part, kind="pre-label", confidences=[1, 0.5, 1])
    ok(Api(world.annotator).put(f"/api/parts/{part.pk}/draft", {"labels": {"0": "stock"}}))
    suggested = opened(world.annotator, part)["viewer"]["preLabel"]
    assert suggested == {"labels": [0, 1, 2], "confidences": [1, 0.5, 1]}
