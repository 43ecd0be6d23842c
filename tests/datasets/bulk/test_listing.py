from datetime import UTC, datetime

import pytest

from datasets.models import Part
from tests.support import factories as make
from tests.support.clients import Api, browser, ok, refused


def at(day, hour=12):
    return datetime(2026, 3, day, hour, 59, tzinfo=UTC)


@pytest.fixture
def scene(world):
    ada, bob = world.annotator, world.local["annotator"]
    make.claimed(world.project, ada, name="open", created_at=at(1))
    for name, author, day in [("early", ada, 2), ("late", ada, 9), ("other", bob, 2)]:
        part = make.Part(project=world.project, name=name, created_at=at(day - 1, 23))
        make.Annotation(part=part, author=author, saved_at=at(day, 23))
    make.Annotation(part=Part.objects.get(name="late"), author=bob, saved_at=at(2))
    returned = make.claimed(world.project, bob, name="returned")
    ok(Api(bob).post(f"/api/parts/{returned.pk}/release", {"reason": "Two bodies"}), 204)


def test_parts_are_found_by_annotator_date_and_hand_back(world, scene):
    def found(**filters):
        parts = Api(world.viewer).results("/api/parts", project=world.project.slug, **filters)
        return {part["part_id"] for part in parts}

    ada = world.annotator
    assert found(annotator=ada.email) == found(annotator=ada.pk) == {"open", "early", "late"}
    assert found(annotator=ada.email, submitted_to="2026-03-02") == {"early"}
    assert found(submitted_from="2026-03-09") == {"late"}
    assert found(pushed_from="2026-03-01", pushed_to="2026-03-01") == {"open", "early", "other"}
    assert found(handed_back="true") == {"returned"}
    assert found(handed_back="false", pushed_to="9999-12-31") == {"open", "early", "late", "other"}
    page = browser(world.viewer).get("/parts", {"project": world.project.slug, "handed_back": "on"})
    assert "Handed back: Two bodies" in page.text


def test_filters_that_cannot_be_met_say_why(world):
    engineer = Api(world.engineer)
    assert "Nobody" in refused(engineer.get("/api/parts", annotator=world.outsider.email), 400)
    backwards = {"pushed_from": "2026-03-02", "pushed_to": "2026-03-01"}
    assert "later than" in refused(engineer.get("/api/parts", **backwards), 400)
    assert "pushed_to" in refused(engineer.get("/api/parts", pushed_to="March"), 400)
    refused(Api(world.annotator).get("/api/parts", annotator=world.annotator.email), 403)


def test_the_grid_shows_approved_labels_or_else_the_newest_of_this_file(world):
    approved = make.approved(world.project, labels=[1, 1, 1])
    waiting, replaced = (make.Part(project=world.project) for _ in "12")
    make.Annotation(part=approved)
    make.Annotation(part=waiting, kind="pre-label", labels=[2, 2, 2], saved_at=at(1))
    make.Annotation(part=waiting, kind="pre-label", labels=[0, None, 1])
    make.Annotation(part=replaced, blob_hash="0" * 64)

    page = browser(world.viewer).get("/parts", {"project": world.project.slug, "view": "grid"})

    grid = page.context["grid"]
    assert grid["data"]["labels"] == {str(approved.pk): [1, 1, 1], str(waiting.pk): [0, None, 1]}
    assert [each["name"] for each in grid["legend"]] == ["stock", "hole"]
