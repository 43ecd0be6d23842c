import pytest
from django.db import DatabaseError, transaction
from django.utils import timezone

from accounts.models import Membership
from annotations.models import Annotation
from datasets.models import Part
from tests.support import factories
from tests.support.clients import Api, browser, by_face, ok, refused

RIGHT, WRONG = by_face(["stock", "hole", "slot"]), by_face(["stock"] * 3)


@pytest.fixture
def part(world):
    return factories.claimed(world.project, world.annotator)


@pytest.fixture
def annotator(world):
    return Api(world.annotator)


@pytest.fixture
def engineer(world):
    return Api(world.engineer)


def submit(api, part, labels=RIGHT, **more):
    return api.post(f"/api/parts/{part.pk}/submit", {"labels": labels, **more})


def review(api, part, decision="approve", **more):
    return api.post(f"/api/parts/{part.pk}/review", {"decision": decision, **more})


def state(part):
    part = Part.objects.get(pk=part.pk)
    return part.status, part.canonical and part.canonical.labels


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ({"1": "hole"}, "Unlabelled faces: 0, 2."),
        ({**RIGHT, "3": "hole"}, "no face 3: indices run from 0 to 2"),
        ({**RIGHT, "-1": "hole"}, "no face -1"),
        ({**RIGHT, "01": "hole"}, "no face 01"),
        ({**RIGHT, "²": "hole"}, "no face ²"),
        ({**RIGHT, "0": "boss"}, "no class 'boss'"),
        ({**RIGHT, "0": 0}, "Give an object"),
        (["stock"], "Give an object"),
    ],
)
def test_a_bad_submission_names_what_is_wrong(annotator, part, labels, cause):
    assert cause in refused(submit(annotator, part, labels), 400)
    assert state(part) == ("in-progress", None)


def test_submitting_twice_makes_one_version_and_uses_up_the_draft(annotator, engineer, part):
    ok(annotator.put(f"/api/parts/{part.pk}/draft", {"labels": {"0": "stock"}}))
    first = ok(submit(annotator, part))
    assert ok(submit(annotator, part)) == first
    refused(submit(annotator, part, WRONG), 409)
    refused(annotator.put(f"/api/parts/{part.pk}/draft", {"labels": WRONG}), 409)
    ok(review(engineer, part))
    assert ok(submit(annotator, part)) == first
    [version] = engineer.results(f"/api/parts/{part.pk}/annotations")
    assert (version["labels"], version["model_assisted"]) == (RIGHT, False)
    assert state(part) == ("approved", [0, 1, 2])


def test_a_submitted_version_never_changes(annotator, part):
    ok(submit(annotator, part))
    with pytest.raises(DatabaseError, match="never changes"), transaction.atomic():
        Annotation.objects.filter(part=part).update(labels=[0, 0, 0])


def test_a_stale_revision_or_file_does_not_overwrite_a_draft(annotator, part):
    path = f"/api/parts/{part.pk}/draft"
    assert ok(annotator.put(path, {"labels": RIGHT, "revision": 0}))["revision"] == 1
    refused(annotator.put(path, {"labels": WRONG, "revision": 0}), 409)
    refused(annotator.put(path, {"labels": WRONG, "blob_hash": "0" * 64}), 409)
    assert Annotation.objects.get(part=part).labels == [0, 1, 2]


def test_a_name_that_has_passed_to_another_class_is_refused(annotator, engineer, part):
    swapped = {"labels": RIGHT, "class_numbers": {"stock": 0, "hole": 2, "slot": 1}}
    cause = "These classes have changed: hole, slot."
    assert refused(annotator.put(f"/api/parts/{part.pk}/draft", swapped), 400) == cause
    assert refused(submit(annotator, part, **swapped), 400) == cause
    assert not Annotation.objects.filter(part=part).exists()
    ok(submit(annotator, part, class_numbers={"stock": 0, "hole": 1, "slot": 2}))
    assert refused(review(engineer, part, **swapped), 400) == cause


def test_rejected_work_goes_back_to_its_annotator_with_the_comment(
    world, annotator, engineer, part
):
    ok(submit(annotator, part, WRONG))
    assert "Say what" in refused(review(engineer, part, "reject"), 400)
    ok(review(engineer, part, "reject", comment="Face 1 is a <hole>."))
    assert "Face 1 is a &lt;hole&gt;." in browser(world.annotator).get("/queue").text
    assert browser(world.annotator).get(f"/queue/{part.pk}").context["viewer"]["labels"] == [
        0,
        0,
        0,
    ]
    assert annotator.claim()["part_id"] == part.name
    ok(submit(annotator, part))
    ok(review(engineer, part))
    versions = annotator.results(f"/api/parts/{part.pk}/annotations")
    assert [(v["labels"], v["review"]["decision"]) for v in versions] == [
        (RIGHT, "approve"),
        (WRONG, "reject"),
    ]


def test_the_same_labels_after_a_rejection_are_a_new_version(annotator, engineer, part):
    first = ok(submit(annotator, part))
    ok(review(engineer, part, "reject", comment="Look again."))
    assert ok(submit(annotator, part)) != first
    assert state(part)[0] == "in-review"


def test_work_rejected_after_its_annotator_left_returns_to_the_queue(
    world, annotator, engineer, part
):
    ok(submit(annotator, part))
    Membership.objects.filter(user=world.annotator).update(ended_at=timezone.now())
    ok(review(engineer, part, "reject", comment="No."))
    assert state(part) == ("pre-labeled", None)


def test_only_a_part_in_review_is_decided_and_only_by_a_reviewer(world, annotator, engineer, part):
    assert "not in review" in refused(review(engineer, part), 409)
    ok(submit(annotator, part))
    for person in (world.annotator, world.contributor, world.operator, world.viewer):
        refused(review(Api(person), part), 403)
    refused(review(Api(world.outsider), part), 404)
    ok(review(engineer, part))
    refused(review(engineer, part, "reject", comment="Too late."), 409)


def test_a_reviewer_cannot_approve_labels_that_they_have_not_seen(annotator, engineer, part):
    seen = ok(submit(annotator, part))["id"]
    ok(submit(engineer, part, WRONG))
    assert "Newer labels" in refused(review(engineer, part, annotation=seen), 409)


def test_a_reviewers_correction_is_a_version_of_their_own(world, annotator, engineer, part):
    ok(submit(annotator, part, WRONG))
    ok(review(engineer, part, labels=RIGHT))
    authors = [
        version["author"] for version in engineer.results(f"/api/parts/{part.pk}/annotations")
    ]
    assert authors == [str(world.engineer.pk), str(world.annotator.pk)]
    assert state(part) == ("approved", [0, 1, 2])


def test_a_rejected_correction_leaves_the_approved_labels(world, engineer):
    part = factories.approved(world.project)
    ok(submit(Api(world.contributor), part, WRONG))
    assert state(part) == ("in-review", [0, 1, 2])
    ok(review(engineer, part, "reject", comment="They were right before."))
    assert state(part) == ("approved", [0, 1, 2])


def test_nobody_submits_over_someone_elses_work(world, annotator, engineer, part):
    assert "Unassign it first" in refused(submit(engineer, part), 409)
    ok(submit(annotator, part))
    refused(submit(Api(world.contributor), part, WRONG), 409)
    refused(submit(Api(world.viewer), part, WRONG), 403)


def test_an_annotator_sees_pre_labels_on_their_part_and_nobody_elses_work(world, annotator, part):
    factories.Annotation(part=part, kind="pre-label", author=world.engineer)
    factories.Annotation(part=part, author=world.local["annotator"])
    waiting = factories.Part(project=world.project)
    factories.Annotation(part=waiting, kind="pre-label")
    [seen] = annotator.results(f"/api/parts/{part.pk}/annotations")
    assert (seen["model_assisted"], seen["labels"]) == (True, RIGHT)
    assert annotator.results(f"/api/parts/{waiting.pk}/annotations") == []
