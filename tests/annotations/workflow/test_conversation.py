"""What passes between an annotator and a reviewer, and between an annotator's own tabs."""

import pytest

from annotations.models import Annotation, Review
from sharing.models import Notification
from tests.support import factories
from tests.support.clients import Api, browser, by_face, ok, refused

A, B, C = factories.CLASSES[:3]
LABELS = by_face([A, B, C])


@pytest.fixture
def part(world):
    return factories.claimed(world.project, world.annotator)


@pytest.fixture
def api(world):
    return Api(world.annotator)


def save(api, part, **body):
    return api.put(f"/api/parts/{part.pk}/draft", {"labels": {"0": C}, **body})


def submit(api, part, **body):
    return api.post(f"/api/parts/{part.pk}/submit", {"labels": LABELS, **body})


def review(world, part, **body):
    return Api(world.engineer).post(f"/api/parts/{part.pk}/review", {"decision": "reject", **body})


def test_a_stale_submission_is_refused_and_the_draft_stays(api, part):
    ok(save(api, part))
    ok(save(api, part))
    for stale in (0, 1, 3):
        assert ok(submit(api, part, revision=stale), 409)["error"] == "Draft changed"
    assert Annotation.objects.get(part=part).kind == "draft"
    first = ok(submit(api, part, revision=2))
    assert ok(submit(api, part, revision=2)) == first


def test_a_submission_needs_no_revision(api, part):
    ok(save(api, part))
    ok(submit(api, part))


def test_no_revision_is_used_twice(world, api, part):
    seen = [ok(save(api, part))["revision"]]
    for _ in range(2):
        ok(submit(api, part))
        assert api.post(f"/api/parts/{part.pk}/withdraw").status_code < 300
        for stale in seen:
            refused(save(api, part, revision=stale), 409)
        seen.append(Annotation.objects.get(part=part, kind="draft").revision)
        seen.append(ok(save(api, part, revision=seen[-1]))["revision"])
    ok(submit(api, part))
    ok(review(world, part, comment="Again"))
    seen.append(ok(save(api, part, revision=0))["revision"])
    assert seen == sorted(set(seen))


def test_notes_and_corrections_go_back_to_the_annotator(world, api, part):
    ok(submit(api, part))
    notes = [{"faces": [2, 0, 2], "text": "Look <b>here</b>"}]
    ok(review(world, part, notes=notes, labels=by_face([A, A, C])))
    found = Review.objects.get(part=part)
    assert found.notes == [{"faces": [0, 2], "text": "Look <b>here</b>"}]
    assert found.corrections == {"labels": [0, 0, 2], "instances": []}
    part.refresh_from_db()
    assert part.canonical_id is None
    assert Annotation.objects.get(part=part).labels == [0, 1, 2]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({}, "Say what needs correcting"),
        ({"notes": [{"faces": [3], "text": "x"}]}, "face 3"),
        ({"notes": [{"faces": [], "text": "x"}]}, "faces"),
        ({"notes": [{"faces": [0], "text": "x"}] * 101}, "at most 100"),
        ({"notes": [{"faces": [0], "text": "x"}], "decision": "approve"}, "with a rejection"),
    ],
)
def test_a_bad_review_names_its_fault(world, api, part, body, cause):
    ok(submit(api, part))
    assert cause in refused(review(world, part, **body), 400)
    assert not Review.objects.filter(part=part).exists()


def test_all_of_ones_own_unreviewed_work_is_withdrawn(world, api):
    own = [factories.submitted(world.project, world.annotator) for _ in range(2)]
    approved = factories.approved(world.project, world.annotator)
    anothers = factories.submitted(world.project, world.member("annotator"))
    assert ok(api.post("/api/me/withdraw")) == {"withdrawn": 2, "kept": 0}
    for part in (parts := [*own, approved, anothers]):
        part.refresh_from_db()
    assert [part.status for part in parts] == ["in-progress"] * 2 + ["approved", "in-review"]
    assert "Withdrew 0 parts" in browser(world.annotator).post("/queue/withdraw", follow=True).text


@pytest.mark.parametrize("broken", [False, True])
def test_a_broken_part_goes_to_an_engineer_and_not_to_the_next_annotator(world, api, part, broken):
    body = {"reason": "A face is torn", "broken": broken}
    assert api.post(f"/api/parts/{part.pk}/release", body).status_code < 300
    told = Notification.objects.filter(user=world.engineer, text__contains="A face is torn")
    assert told.exists() == broken
    next_one = Api(world.member("annotator"))
    if broken:
        assert next_one.claim()["id"] is None
        requeue = {"action": "requeue", "ids": [part.pk]}
        changes = f"/api/projects/{world.project.slug}/bulk-changes"
        assert Api(world.engineer).post(changes, requeue).status_code < 300
    assert next_one.claim()["id"] == str(part.pk)


def test_only_its_author_edits_a_comment(world, api, part):
    comment = factories.Comment(thread=factories.Thread(part=part, author=world.annotator))
    path = f"/api/comments/{comment.pk}"
    refused(Api(world.admin).patch(path, {"body": "Not mine"}), 403)
    refused(api.patch(path, {"body": " "}), 400)
    assert ok(api.patch(path, {"body": "Better"}))["edited_at"]
    comment.refresh_from_db()
    assert comment.body == "Better"


def test_a_tab_that_missed_a_submission_is_refused_after_the_rejection(world, api, part):
    ok(submit(api, part, revision=0, submission_revision=0))
    ok(review(world, part, comment="Again"))
    for send in (save, submit):
        refused(send(api, part, labels=by_face([C] * 3), revision=0, submission_revision=0), 409)
    ok(save(api, part, revision=0, submission_revision=1))
