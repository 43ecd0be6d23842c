"""Fields on parts and instances, from a label set's file to a snapshot."""

import pytest

from datasets.models import StandIn
from tests.support import factories as make
from tests.support.clients import Api, browser, by_face, ok, refused

FIELDS = [
    {"name": "thread", "type": "choice", "choices": ["M6", "M8"], "on": ["hole"], "required": True},
    {"name": "depth", "type": "number", "unit": "mm", "on": ["hole", "slot"]},
    {"name": "cast", "type": "boolean", "on": "part", "required": True},
    {"name": "note", "type": "text", "on": "part"},
]
WORK = {
    "labels": by_face(["stock", "hole", "slot"]),
    "instances": [[2], [1]],
    "part_fields": {"cast": False, "note": "=1+1"},
    "instance_fields": [{"depth": 4.0}, {"thread": "M6"}],
}
STORED = {
    "part_fields": WORK["part_fields"],
    "instance_fields": [{"thread": "M6"}, {"depth": 4}],
}


def values(version):
    return {name: version[name] for name in STORED}


def read_file(world, fields):
    file = {"name": world.project.label_set.name, "classes": ["stock"], "fields": fields}
    return Api(world.engineer).post(
        "/api/label-sets/import", file | {"workspace": world.workspace.slug}
    )


@pytest.fixture
def route(world):
    ok(read_file(world, FIELDS))
    make.Part(project=world.project)
    return f"/api/parts/{Api(world.annotator).claim()['id']}"


def test_a_label_sets_file_holds_its_fields_and_reading_it_again_changes_nothing(world, route):
    file = ok(Api(world.engineer).get(f"/api/label-sets/{world.project.label_set_id}/file"))
    assert file["fields"] == [
        {"choices": [], "unit": "", "required": False} | each for each in FIELDS
    ]
    assert ok(read_file(world, file["fields"][:1]))["changed"] == []
    assert (
        ok(Api(world.engineer).get(f"/api/projects/{world.project.slug}"))["fields"]
        == file["fields"]
    )
    for bad, cause in [
        ([FIELDS[0] | {"on": ["hol"]}], "Did you mean hole"),
        ([FIELDS[0] | {"choices": []}], "needs choices"),
        ([FIELDS[1] | {"type": "date"}], "date"),
        ([FIELDS[1] | {"on": "hole"}], "list of classes"),
        (FIELDS[:1] * 2, "twice"),
    ]:
        assert cause in refused(read_file(world, bad), 400)


def test_a_bad_or_missing_value_is_refused_by_name(world, route):
    for change, name in [
        ({"part_fields": {}}, "cast"),
        ({"part_fields": {"cast": 0}}, "cast"),
        ({"part_fields": {"cast": True, "note": 5}}, "note"),
        ({"part_fields": {"cast": True, "finish": "raw"}}, "finish"),
        ({"instance_fields": [{}, {"thread": "M7"}]}, "thread"),
        ({"instance_fields": [{}, {"thread": ["M6"]}]}, "thread"),
        ({"instance_fields": [{"thread": "M6"}, {"thread": "M6"}]}, "thread"),
        ({"instance_fields": [{"depth": True}, {"thread": "M6"}]}, "depth"),
        ({"instance_fields": [{"depth": "4"}, {"thread": "M6"}]}, "depth"),
        ({"instance_fields": []}, "thread"),
        ({"instance_fields": [{}]}, "instance_fields"),
        ({"instances": [], "instance_fields": []}, "thread"),
    ]:
        assert name in refused(Api(world.annotator).post(f"{route}/submit", WORK | change), 400)


def test_values_pass_through_drafts_withdrawal_review_a_merge_and_snapshots(world, route):
    annotator, engineer = Api(world.annotator), Api(world.engineer)
    project = f"/api/projects/{world.project.slug}"
    assert ok(annotator.put(f"{route}/draft", WORK | {"part_fields": {}}))["part_fields"] == {}
    first = ok(annotator.post(f"{route}/submit", WORK))
    assert ok(annotator.post(f"{route}/submit", WORK)) == first
    ok(annotator.post(f"{route}/withdraw"))
    assert [values(each) for each in annotator.results(f"{route}/annotations")] == [STORED] * 2

    ok(annotator.post(f"{route}/submit", WORK))
    ok(engineer.post(f"{route}/review", {"decision": "reject", "part_fields": {"cast": True}}))
    feedback = (
        browser(world.annotator).get(f"/queue/{route.split('/')[-1]}").context["viewer"]["feedback"]
    )
    assert values(feedback["corrected"]) == STORED | {"part_fields": {"cast": True}}
    ok(annotator.post(f"{route}/submit", WORK))
    ok(engineer.post(f"{route}/review", {"decision": "approve", "labels": WORK["labels"]}))
    old = ok(engineer.post(f"{project}/snapshots", {"name": "v1"}), 201)

    ok(engineer.post(f"{route}/submit", WORK | {"part_fields": {"cast": True}}))
    ok(engineer.post(f"{route}/review", {"decision": "approve"}))
    assert ok(engineer.post(f"{project}/snapshots", {"name": "v2"}), 201)["digest"] != old["digest"]
    [change] = engineer.results(f"{project}/snapshots/v1/diff/v2")
    assert change["differences"] == ["fields"]
    [entry] = ok(engineer.post(f"{project}/manifest", {"snapshot": "v1"}))["results"]
    assert (entry["instances"], values(entry)) == ([[1], [2]], STORED)

    merging = {"source": "hole", "into": "slot"}
    ok(engineer.post(f"/api/label-sets/{world.project.label_set_id}/merge", merging))
    assert ok(engineer.get(f"{route}/labels"))["instance_fields"] == STORED["instance_fields"]
    assert ok(engineer.get(project))["fields"][0]["on"] == ["slot"]


@pytest.mark.parametrize(
    ("change", "agreeing"),
    [
        ({"part_fields": {"cast": False, "note": "Text is not compared."}}, 3),
        ({"instance_fields": [{"depth": 4}, {"thread": "M8"}]}, 2),
        ({"instance_fields": [{}, {"thread": "M8"}], "part_fields": {"cast": True}}, 0),
    ],
)
def test_a_second_opinion_agrees_only_where_the_values_do(world, route, change, agreeing):
    ok(Api(world.admin).patch(f"/api/projects/{world.project.slug}", {"overlap_percent": 100}))
    ok(Api(world.annotator).post(f"{route}/submit", WORK))
    second = Api(world.member("annotator"))
    ok(second.post(f"/api/parts/{(copy := second.claim()['id'])}/submit", WORK | change))
    assert StandIn.objects.get(part_id=copy).agreeing_faces == agreeing
