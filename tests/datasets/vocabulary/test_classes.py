"""Editing classes, keeping retired ones out of pushes, and label sets as files."""

import json

import pytest

from accounts.errors import Invalid
from accounts.models import AuditEvent
from datasets.ingest import label_imports
from datasets.models import LabelClass, LabelSet, Part
from datasets.vocabulary import label_set_files
from datasets.vocabulary.labels import Classes
from tests.support import factories as make
from tests.support.clients import Api, ok, refused, run_jobs


def url_of(project):
    return f"/api/label-sets/{project.label_set_id}"


def edit(world, number, **changes):
    return ok(Api(world.engineer).patch(f"{url_of(world.project)}/classes/{number}", changes))


def test_an_annotator_fetches_the_present_classes_of_their_part(world):
    part = make.claimed(world.project, world.annotator)
    edit(world, 1, name="bore")
    world.project.label_set.classes.filter(number=2).update(retired=True, merged_into=1)

    classes = ok(Api(world.annotator).get(f"/api/parts/{part.pk}/classes"))["classes"]

    assert [(c["number"], c["name"], c["retired"], c["merged_into"]) for c in classes] == [
        (0, "stock", False, None),
        (1, "bore", False, None),
        (2, "slot", True, 1),
    ]
    refused(Api(world.annotator).patch(f"{url_of(world.project)}/classes/1", {"name": "x"}), 403)
    assert edit(world, 2, retired=False)["merged_into"] is None


def test_a_bad_edit_of_a_class_names_its_cause(world):
    api, url = Api(world.engineer), f"{url_of(world.project)}/classes"
    assert "already has a class slot" in refused(api.patch(f"{url}/1", {"name": "slot"}), 409)
    assert "#rrggbb" in refused(api.patch(f"{url}/1", {"colour": "red"}), 400)
    assert "already has" in refused(api.post(url, {"name": "slot"}), 409)
    refused(api.patch(f"{url}/{10**12}", {"name": "x"}), 404)
    assert ok(api.post(url, {"name": "boss", "feature": "boss"}), 201)["number"] == 3


@pytest.mark.parametrize("approved", [False, True])
def test_pushed_labels_with_a_retired_class_are_refused_by_face(world, approved):
    edit(world, 1, retired=True)
    labels = {"lid": ["stock", "hole", "slot", "hole"]}

    pushed = Api(world.engineer).push(world.project, {"lid": b"x"}, labels, approved=approved)

    assert pushed["lid"]["outcome"] == "refused"
    assert pushed["lid"]["message"] == "The class hole is retired. Relabel these faces: 1, 3."


def test_labels_that_go_by_face_name_are_refused_by_that_name(world):
    edit(world, 1, retired=True)
    classes, labels = Classes.of(world.project.label_set_id), {"top": "stock", "bore": "hole"}

    def prepare(*names):
        faces = [{"name": name} for name in names]
        blob = make.Blob.build(workspace=world.workspace, faces=faces, face_count=len(faces))
        return label_imports.prepare(classes, blob, labels, [], by_name=True)

    with pytest.raises(Invalid, match="these faces: bore"):
        prepare("top", "bore")
    # Where faces share a name, as in MFCAD++, only their indices tell them apart.
    with pytest.raises(Invalid, match=r"these faces: 0, 2\."):
        prepare("bore", "top", "bore")
    assert prepare("top", "top").labels == [0, 0]


def test_a_class_that_is_retired_while_a_push_waits_does_not_get_in(world):
    blob = make.Blob(workspace=world.workspace)
    file = {"part_id": "lid", "sha256": blob.sha256, "size": blob.size}
    file["labels"] = {"0": "stock", "1": "hole", "2": "slot"}
    body = {"files": [file], "approved": True}
    ok(Api(world.engineer).post(f"/api/projects/{world.project.slug}/parts", body))
    edit(world, 2, retired=True)

    run_jobs()

    part = Part.objects.get(project=world.project, name="lid")
    assert part.canonical is None
    assert "The class slot is retired. Relabel these faces: 2." in part.error


def test_labels_kept_for_a_revision_lose_a_retired_class_and_their_approval(world):
    api, sample = Api(world.engineer), make.sample(1)
    api.push(world.project, {"lid": sample.step})
    run_jobs()
    part = Part.objects.get(project=world.project, name="lid")
    labels = {"lid": ["hole"] + ["stock"] * (part.face_count - 1)}
    api.push(world.project, {"lid": sample.step}, labels, approved=True)
    run_jobs()
    edit(world, 1, retired=True)

    api.push(world.project, {"lid": sample.step + b"\n"}, replace=True, keep_labels=True)
    run_jobs()

    part.refresh_from_db()
    assert (part.status, part.error) == ("pre-labeled", "")
    kept = api.results(f"/api/parts/{part.pk}/annotations")[0]["labels"]
    assert kept == {str(face): "stock" for face in range(1, part.face_count)}


def test_a_diff_reports_a_renamed_class_and_the_parts_that_use_it(world):
    api, base = Api(world.engineer), f"/api/projects/{world.project.slug}/snapshots"
    drilled = make.approved(world.project, labels=[0, 1, 1])
    make.approved(world.project, labels=[0, 0, 2])
    ok(api.post(base, {"name": "v1"}), 201)
    edit(world, 1, name="bore"), edit(world, 2, retired=True)
    ok(api.post(f"{url_of(world.project)}/classes", {"name": "boss"}), 201)
    ok(api.post(base, {"name": "v2"}), 201)

    diff, back = ok(api.get(f"{base}/v1/diff/v2")), ok(api.get(f"{base}/v2/diff/v1"))

    assert diff["results"] == [
        {"part_id": drilled.name, "change": "changed", "differences": ["class_names"]}
    ]
    assert [(c["change"], c["name"], c["old_name"]) for c in diff["classes"]] == [
        ("renamed", "bore", "hole"),
        ("retired", "slot", None),
        ("added", "boss", None),
    ]
    assert [c["change"] for c in back["classes"]] == ["renamed", "restored", "removed"]
    assert ok(api.get(f"{base}/v2/diff/v2")) == {"results": [], "next": None, "classes": []}


def test_a_label_set_goes_through_a_file_whole(world):
    api = Api(world.engineer)
    edit(world, 1, feature="through_hole", colour="#123456", description="Goes right through.")
    world.project.label_set.classes.filter(number=0).update(retired=True, merged_into=2)
    file = ok(api.get(f"{url_of(world.project)}/file"))

    made = ok(api.post("/api/label-sets/import", {**file, "workspace": "lab"}))
    again = ok(api.post("/api/label-sets/import", {**file, "workspace": "lab"}))

    assert (made["created"], made["added"]) == (True, ["stock", "hole", "slot"])
    assert Classes.of(made["id"]).all == Classes.of(world.project.label_set_id).all
    assert (again["created"], again["added"], again["changed"]) == (False, [], [])
    assert AuditEvent.objects.filter(action="label_set.imported", target_id=made["id"]).count() == 1


def test_a_file_updates_classes_by_name_and_removes_none(world):
    api, label_set = Api(world.engineer), world.project.label_set
    edit(world, 1, feature="through_hole")
    before = Classes.of(label_set.pk).all
    file = {"name": label_set.name, "classes": ["boss", {"name": "hole", "description": "Round."}]}

    preview = ok(api.post("/api/label-sets/import", {**file, "dry_run": True}))
    assert Classes.of(label_set.pk).all == before
    assert ok(api.post("/api/label-sets/import", file)) == preview

    assert [preview[key] for key in ("added", "changed", "not_in_file")] == [
        ["boss"],
        ["hole"],
        ["stock", "slot"],
    ]
    hole = LabelClass.objects.get(label_set=label_set, name="hole")
    assert (hole.number, hole.feature, hole.description) == (1, "through_hole", "Round.")
    merging = {"name": label_set.name, "classes": [{"name": "slot", "merged_into": "hole"}]}
    assert "Merge the class first" in refused(api.post("/api/label-sets/import", merging), 409)


@pytest.mark.parametrize(
    ("classes", "cause"),
    [
        (["a", "a"], "a is listed twice"),
        (["a", "=b"], "'=b': name: Start with a letter"),
        ([{"name": "a", "color": "#123456"}], "color: A class has only"),
        ([{"name": "a", "feature": "thread"}], "feature"),
        ([{"name": "a", "merged_into": "b"}], "another listed class"),
        ([{"name": "a", "merged_into": "b"}, {"name": "b", "merged_into": "a"}], "not itself"),
        ([], "at least 1"),
    ],
)
def test_a_bad_file_names_its_fault_and_makes_nothing(world, classes, cause):
    response = Api(world.engineer).post("/api/label-sets/import", {"name": "n", "classes": classes})
    assert cause in refused(response, 400)
    assert not LabelSet.objects.filter(name="n").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_as_editors_save_it(encoding):
    text = json.dumps({"name": "n", "classes": ["Fräsung"]}, ensure_ascii=False) + "\r\n"
    assert label_set_files.parse(text.encode(encoding))["classes"] == [{"name": "Fräsung"}]
