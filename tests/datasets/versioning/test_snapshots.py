import pytest
from django.db import DatabaseError, transaction

from datasets.models import LabelClass, Part, Snapshot, SnapshotItem
from tests.support import factories
from tests.support.clients import Api, by_face, ok, refused


@pytest.fixture
def base(world):
    return f"/api/projects/{world.project.slug}"


@pytest.fixture
def parts(world):
    factories.Part(project=world.project, name="waiting")
    return [factories.approved(world.project, name=name, split="train") for name in "abc"]


def freeze(api, base, name, **body):
    return ok(api.post(f"{base}/snapshots", {"name": name, **body}), 201)


def manifest(api, base, snapshot, **filters):
    return ok(api.post(f"{base}/manifest", {"snapshot": snapshot, "filters": filters}))["results"]


def relabel(api, part, names):
    ok(api.post(f"/api/parts/{part.pk}/submit", {"labels": by_face(names)}))
    ok(api.post(f"/api/parts/{part.pk}/review", {"decision": "approve"}))


def test_a_snapshot_takes_approved_parts_unless_told_otherwise(engineer, base, parts):
    created = freeze(engineer, base, "v1.0")
    assert created["summary"] == {
        "splits": {"train": 3},
        "classes": {"stock": 3, "hole": 3, "slot": 3},
    }
    assert freeze(engineer, base, "two", limit=2)["part_count"] == 2
    freeze(engineer, base, "raw", filters={"annotation_status": "pre-labeled"})
    assert [(p["part_id"], p["labels"]) for p in manifest(engineer, base, "raw")] == [
        ("waiting", None)
    ]


def test_nothing_done_to_the_project_changes_a_snapshot(world, engineer, base, parts):
    factories.PartTag(part=parts[1], key="lot", value="1")
    created = freeze(engineer, base, "v1")
    before = manifest(engineer, base, "v1")
    relabel(engineer, parts[0], ["slot"] * 3)
    ok(engineer.patch(f"/api/parts/{parts[1].pk}", {"split": "test", "tags": {}}))
    ok(engineer.delete(f"/api/parts/{parts[2].pk}"), 204)
    LabelClass.objects.filter(label_set=world.project.label_set, name="hole").update(name="bore")

    assert manifest(engineer, base, "v1") == before
    assert ok(engineer.get(f"{base}/snapshots/v1")) == created
    assert [part["part_id"] for part in manifest(engineer, base, "v1", tag=["lot=1"])] == ["b"]
    assert len(manifest(engineer, base, "v1", feature_types=["hole"], split="train")) == 3
    assert len(ok(engineer.post(f"{base}/downloads", {"snapshot": "v1"}))["results"]) == 3


def test_not_even_the_service_role_edits_a_snapshot(engineer, base, parts):
    freeze(engineer, base, "v1")
    for rows, change in [(Snapshot, {"name": "x"}), (SnapshotItem, {"split": "x"})]:
        with pytest.raises(DatabaseError, match=r"never changes|denied"), transaction.atomic():
            rows.objects.update(**change)


def test_the_digest_is_of_the_content_alone(engineer, base, parts):
    first, again = (freeze(engineer, base, name)["digest"] for name in ("v1", "v2"))
    relabel(engineer, parts[0], ["slot"] * 3)
    assert first == again != freeze(engineer, base, "v3")["digest"]


def test_a_diff_names_what_was_added_removed_and_changed(world, engineer, base, parts):
    factories.approved(world.project, name="same")
    freeze(engineer, base, "v1")
    relabel(engineer, parts[0], ["slot"] * 3)
    Part.objects.filter(pk=parts[1].pk).update(split="test")
    parts[2].delete()
    factories.approved(world.project, name="d")
    freeze(engineer, base, "v2")
    assert [tuple(row.values()) for row in engineer.results(f"{base}/snapshots/v1/diff/v2")] == [
        ("a", "changed", ["labels"]),
        ("b", "changed", ["split"]),
        ("c", "removed", []),
        ("d", "added", []),
    ]
    assert engineer.results(f"{base}/snapshots/v1/diff/v1") == []


def test_a_pin_moves_and_shares_its_names_with_snapshots(engineer, base, parts):
    for name in ("v1", "v2"):
        freeze(engineer, base, name)
        ok(engineer.put(f"{base}/pins/production", {"snapshot": name}))
        assert ok(engineer.get(f"{base}/snapshots/production"))["name"] == name
    refused(engineer.put(f"{base}/pins/v1", {"snapshot": "v2"}), 409)
    for taken in ("v1", "production"):
        refused(engineer.post(f"{base}/snapshots", {"name": taken}), 409)
    ok(engineer.delete(f"{base}/pins/production"), 204)
    refused(engineer.get(f"{base}/snapshots/production"), 404)


@pytest.mark.parametrize("filters", [{"split": "none"}, {"part_id": []}])
def test_an_empty_snapshot_is_refused_and_leaves_its_name_free(engineer, base, parts, filters):
    assert "nothing to freeze" in refused(
        engineer.post(f"{base}/snapshots", {"name": "v1", "filters": filters}), 400
    )
    freeze(engineer, base, "v1")


def test_a_viewer_pulls_live_parts_but_no_snapshot(world, engineer, base, parts):
    freeze(engineer, base, "v1")
    viewer = Api(world.viewer)
    assert len(ok(viewer.post(f"{base}/manifest", {}))["results"]) == 4
    refused(viewer.post(f"{base}/manifest", {"snapshot": "v1"}), 403)


def test_deleting_a_project_says_what_goes_and_asks_for_its_name(world, engineer, base, parts):
    freeze(engineer, base, "v1")
    ok(engineer.put(f"{base}/pins/production", {"snapshot": "v1"}))
    factories.submitted(world.project, world.annotator)
    admin = Api(world.admin)
    assert "5 parts, 1 snapshots, 1 pins, 1 annotations" in refused(admin.delete(base), 400)
    ok(admin.delete(base, confirm=world.project.slug), 204)
    assert not Part.objects.filter(project=world.project).exists()
    assert not SnapshotItem.objects.filter(workspace=world.workspace).exists()
