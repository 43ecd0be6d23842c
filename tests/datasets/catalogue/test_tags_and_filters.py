import pytest

from tests.support import factories
from tests.support.clients import Api, browser, ok, refused


@pytest.fixture
def defined(engineer):
    for definition in (
        {"key": "material", "allowed_values": ["steel", "brass"]},
        {"key": "holes", "type": "integer"},
        {"key": "mass", "type": "number"},
        {"key": "scrap", "type": "boolean"},
    ):
        ok(engineer.post("/api/tag-definitions", definition))


def test_tags_are_stored_in_their_types_spelling_and_found_in_any(world, engineer, defined):
    path = f"/api/parts/{factories.Part(project=world.project).pk}"
    tags = {"holes": "007", "mass": "1.50", "scrap": "Yes", "note": " free text "}
    stored = ok(engineer.patch(path, {"tags": tags}))["tags"]
    assert stored == {"holes": "7", "mass": "1.5", "scrap": "true", "note": "free text"}
    assert len(engineer.results("/api/parts", tag=["holes=07", "scrap=1"])) == 1
    assert ok(engineer.patch(path, {"tags": {"holes": "8"}}))["tags"] == {"holes": "8"}


@pytest.mark.parametrize(
    ("tags", "cause"),
    [
        ({"material": "wood"}, "allows: steel, brass"),
        ({"holes": "2.5"}, "integer"),
        ({"mass": "nan"}, "number"),
        ({"scrap": "maybe"}, "boolean"),
        ({"two words": "x"}, "letters, digits"),
    ],
)
def test_a_bad_tag_is_refused_by_every_door(world, engineer, defined, tags, cause):
    part = factories.Part(project=world.project)
    assert cause in refused(engineer.patch(f"/api/parts/{part.pk}", {"tags": tags}), 400)
    push = {"files": [{"part_id": "a", "sha256": "0" * 64, "size": 1}], "tags": tags}
    assert cause in refused(engineer.post(f"/api/projects/{world.project.slug}/uploads", push), 400)
    form = {"tag": [f"{key}={value}" for key, value in tags.items()]}
    assert cause in browser(world.engineer).post(f"/parts/{part.pk}/edit", form, follow=True).text


def test_definitions_and_tags_in_use_feed_autocomplete(world, defined):
    factories.PartTag(part=factories.Part(project=world.project), key="lot", value="9")
    page = browser(world.viewer).get("/parts", {"project": world.project.slug}).text
    for suggestion in ("material=brass", "scrap=true", "holes=", "lot=9"):
        assert f'<option value="{suggestion}">' in page


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({}, "holed slotted waiting broken"),
        ({"annotation_status": "approved"}, "holed slotted"),
        ({"split": "train"}, "holed waiting"),
        ({"source": "mill"}, "slotted"),
        ({"tag": "lot=1"}, "holed"),
        ({"tag": "lot"}, "holed slotted"),
        ({"feature_types": "hole"}, "holed waiting"),
        ({"feature_types": "hole,slot"}, "waiting"),
        ({"search": "OLE"}, "holed"),
        ({"search": "%"}, ""),
        ({"failed": "true"}, "broken"),
        ({"split": "train", "annotation_status": "pre-labeled"}, "waiting"),
    ],
)
def test_filters_choose_the_same_parts_in_the_api_and_on_the_page(
    world, engineer, filters, expected
):
    project = world.project
    holed = factories.approved(project, labels=[0, 1, 1], name="holed", split="train")
    slotted = factories.approved(project, labels=[0, 0, 2], name="slotted", source="mill")
    factories.LabelImport(part=slotted, labels=[1, 1, 1])
    factories.LabelImport(part=factories.Part(project=project, name="waiting", split="train"))
    factories.Part(project=project, name="broken", status="unannotated", error="Cut off.")
    factories.Part(project=world.lab_project, name="elsewhere", split="train")
    factories.PartTag(part=holed, key="lot", value="1"), factories.PartTag(part=slotted, key="lot")

    query = {"project": project.slug, **filters}
    assert [part["part_id"] for part in engineer.results("/api/parts", **query)] == expected.split()
    assert ok(engineer.get("/api/parts/count", **query))["count"] == len(expected.split())
    rows = browser(world.viewer).get("/parts", query).context["rows"]
    assert [part.name for part, *_ in reversed(rows)] == expected.split()


def test_a_mistyped_filter_is_an_error_and_not_an_empty_list(engineer):
    assert "aproved" in refused(engineer.get("/api/parts", annotation_status="aproved"), 400)
    assert "hoel" in refused(engineer.get("/api/parts", feature_types="hoel"), 400)


def test_a_name_in_two_projects_needs_the_project(world):
    for project in (world.project, world.lab_project):
        factories.Part(project=project, name="twin")
    viewer, route = Api(world.viewer), "/functions/v1/dataset-url"
    assert "Add `project`" in refused(viewer.get(route, part_id="twin"), 400)
    assert (
        str(world.lab.pk)
        in ok(viewer.get(route, part_id="twin", project=world.lab_project.slug))["url"]
    )
