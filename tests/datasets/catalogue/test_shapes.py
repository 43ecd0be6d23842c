import pytest

from datasets.models import Part
from tests.support import factories, shapes
from tests.support.clients import Api, browser, ok, refused, run_jobs

TWINS = ["plate", "turned", "halves"]


@pytest.fixture(scope="module")
def files():
    plate = shapes.plate()
    return {
        "plate": plate,
        "turned": shapes.turned_and_moved(plate, 1),
        "halves": shapes.in_halves(shapes.turned_and_moved(plate, 2)),
        "mirrored": shapes.mirrored(plate),
        "wider-hole": shapes.plate(last_radius=5.05),
    }


@pytest.fixture
def parts(world, files):
    api = Api(world.engineer)
    for batch in (["plate"], ["turned", "halves", "mirrored", "wider-hole"]):
        api.push(world.project, {name: files[name] for name in batch})
        run_jobs()
    return {part.name: part for part in Part.objects.filter(project=world.project)}


def shown_to(user, part):
    return [each.name for each in browser(user).get(f"/parts/{part.pk}").context["same_shape"]]


def test_a_parts_page_lists_its_shape_to_those_who_may_read_both(world, parts, files):
    Api(world.engineer).push(world.lab_project, {"elsewhere": files["turned"]}), run_jobs()
    assert shown_to(world.viewer, parts["plate"]) == ["halves", "turned"]
    assert shown_to(world.viewer, parts["mirrored"]) == []
    factories.PartShare(part=parts["plate"], user=world.guest)
    assert shown_to(world.guest, parts["plate"]) == []
    factories.PartShare(part=parts["turned"], user=world.guest)
    assert shown_to(world.guest, parts["plate"]) == ["turned"]


def test_a_snapshot_warns_of_one_shape_in_two_splits_until_they_are_split_by_shape(world, parts):
    api, path = Api(world.engineer), f"/api/projects/{world.project.slug}"
    ratio = {"ratio": dict.fromkeys("abcdefghijklmnopqrstuvwxyz", 1), "overwrite": True}

    def leaks(name):
        body = {"name": name, "filters": {"annotation_status": "pre-labeled"}}
        made = ok(api.post(f"{path}/snapshots", body), 201)
        page = browser(world.engineer).get(f"/snapshots/{made['id']}").text
        return made["summary"].get("shapes_in_several_splits"), "shape is in more" in page

    for name, split in zip(TWINS, ["train", "test", "train"], strict=True):
        Part.objects.filter(pk=parts[name].pk).update(split=split)
    assert leaks("v1") == ({"count": 1, "examples": [sorted(TWINS)]}, True)
    ok(api.post(f"{path}/splits", {**ratio, "by": "shape"}))
    assert leaks("v2") == (None, False)


def test_a_later_part_joins_the_split_of_its_shape_once_it_is_read(world, parts, files):
    api, path = Api(world.engineer), f"/api/projects/{world.project.slug}/splits"
    Part.objects.filter(pk=parts["plate"].pk).update(split="test")
    api.push(world.project, {"late": shapes.turned_and_moved(files["plate"], 3)})
    body = {"ratio": {"train": 1}, "by": "shape"}
    refused(api.post(path, body), 409)
    run_jobs()
    assert ok(api.post(path, body))["assigned"] == {"test": 3, "train": 2}
