import hashlib
from datetime import timedelta
from types import SimpleNamespace

import pytest

from accounts.errors import Unavailable
from annotations.models import Annotation, Assignment
from datasets.files import sweeping
from datasets.ingest import processing, tasks
from datasets.models import Blob, Part
from datasets.storage import store
from tests.support import factories
from tests.support.clients import Api, by_face, ok, refused, run_jobs, transfer
from tests.support.factories import sample


def outcomes(results):
    return {name: result["outcome"] for name, result in results.items()}


def parts(api, project):
    return {part["part_id"]: part for part in api.results("/api/parts", project=project.slug)}


def described(name, content):
    return {"part_id": name, "sha256": hashlib.sha256(content).hexdigest(), "size": len(content)}


def test_a_pushed_part_is_read_and_joins_the_queue(engineer, project):
    engineer.push(project, {"a": sample(1).step}, split="train", source="mill", tags={"lot": "7"})
    assert parts(engineer, project)["a"]["annotation_status"] == "unannotated"
    run_jobs()
    part = parts(engineer, project)["a"]
    assert (part["annotation_status"], part["error"]) == ("pre-labeled", None)
    assert (part["face_count"], part["unit"]) == (len(sample(1).labels), "mm")
    assert (part["split"], part["source"], part["tags"]) == ("train", "mill", {"lot": "7"})
    url = ok(engineer.get("/functions/v1/dataset-url", part_id="a"))["url"]
    assert transfer("GET", url).getvalue() == sample(1).step
    geometry = ok(engineer.get(f"/api/parts/{part['id']}/geometry"))
    assert len(geometry["faces"]) == part["face_count"]
    assert transfer("GET", geometry["mesh_url"]).getvalue().startswith(b"\x1f\x8b")


def test_a_bad_file_marks_its_own_part_and_stops_nothing_else(engineer, project):
    engineer.push(project, {"a": b"", "b": sample(1).step[:900], "c": sample(1).step})
    run_jobs()
    found = parts(engineer, project)
    assert "empty" in found["a"]["error"]
    assert "cut off" in found["b"]["error"]
    statuses = [part["annotation_status"] for part in found.values()]
    assert statuses == ["unannotated", "unannotated", "pre-labeled"]


def test_the_same_push_again_changes_nothing(engineer, project):
    push = {"files": {"a": sample(1).step}, "labels": {"a": sample(1).labels}, "tags": {"k": "v"}}
    for expected in ("created", "unchanged"):
        assert outcomes(engineer.push(project, **push)) == {"a": expected}
        run_jobs()
    assert Annotation.objects.filter(part__project=project).count() == 1


def test_the_same_content_under_another_name_is_stored_once_and_reported(engineer, project):
    first = engineer.push(project, {"a": sample(1).step, "b": sample(1).step})
    later = engineer.push(project, {"c": sample(1).step})
    assert [r["same_content_as"] for r in (first | later).values()] == [None, "a", "a"]
    assert Blob.objects.filter(workspace=project.workspace).count() == 1


def test_other_content_needs_replace_which_starts_the_part_over(world, engineer, project):
    engineer.push(project, {"a": sample(1).step}, {"a": sample(1).labels})
    run_jobs()
    claimed = Api(world.annotator).claim()
    result = engineer.push(project, {"a": sample(2).step, "b": sample(3).step})
    assert outcomes(result) == {"a": "refused", "b": "created"}
    assert "--replace" in result["a"]["message"]

    assert outcomes(engineer.push(project, {"a": sample(2).step}, replace=True)) == {
        "a": "replaced"
    }
    run_jobs()
    part = Part.objects.get(pk=claimed["id"])
    assert (part.status, part.face_count) == ("pre-labeled", len(sample(2).labels))
    assert Assignment.objects.get(part=part).state == "superseded"


def test_a_contributor_replaces_only_their_own_and_imports_no_labels(world, engineer, project):
    contributor = Api(world.contributor)
    engineer.push(project, {"theirs": sample(1).step})
    contributor.push(project, {"mine": sample(2).step})
    result = contributor.push(
        project, dict.fromkeys(["theirs", "mine"], sample(3).step), replace=True
    )
    assert outcomes(result) == {"theirs": "refused", "mine": "replaced"}
    file = {**described("mine", sample(3).step), "labels": by_face(sample(3).labels)}
    answer = ok(contributor.post(f"/api/projects/{project.slug}/parts", {"files": [file]}), 403)
    assert answer["requiredPermission"] == "annotations.team.review"


def test_bytes_that_do_not_match_their_hash_never_count(engineer, project):
    body, base = {"files": [described("a", b"genuine")]}, f"/api/projects/{project.slug}"
    [plan] = ok(engineer.post(f"{base}/uploads", body))["results"]
    transfer("PUT", plan["url"], b"forgery")
    [result] = ok(engineer.post(f"{base}/parts", body))["results"]
    assert "do not match" in result["message"]
    assert not Blob.objects.filter(workspace=project.workspace).exists()


def test_an_upload_url_cannot_overwrite_a_stored_file(engineer, project):
    body, base = {"files": [described("a", b"genuine")]}, f"/api/projects/{project.slug}"
    [plan] = ok(engineer.post(f"{base}/uploads", body))["results"]
    transfer("PUT", plan["url"], b"genuine")
    ok(engineer.post(f"{base}/parts", body))
    transfer("PUT", plan["url"], b"forgery")
    url = ok(engineer.get("/functions/v1/dataset-url", part_id="a"))["url"]
    assert transfer("GET", url).getvalue() == b"genuine"


def test_knowing_a_hash_neither_fetches_nor_reveals_another_workspaces_file(
    world, engineer, project
):
    engineer.push(project, {"a": sample(1).step})
    body = {"files": [described("stolen", sample(1).step)]}
    for api, target in [(engineer, world.lab_project), (Api(world.outsider), world.other_project)]:
        base = f"/api/projects/{target.slug}"
        assert ok(api.post(f"{base}/uploads", body))["results"][0]["outcome"] == "upload"
        assert "not been uploaded" in ok(api.post(f"{base}/parts", body))["results"][0]["message"]


@pytest.mark.parametrize("name", ["", "..", "a/b", "a\\b", "line\nbreak", "é" * 101])
def test_a_name_that_could_not_be_a_file_is_refused(engineer, project, name):
    assert outcomes(engineer.push(project, {name: b"x", "fine": b"y"})) == {
        name: "refused",
        "fine": "created",
    }


def test_a_file_over_the_limit_gets_no_url(engineer, project, settings):
    body = {"files": [{**described("a", b""), "size": settings.MAX_FILE_BYTES + 1}]}
    [plan] = ok(engineer.post(f"/api/projects/{project.slug}/uploads", body))["results"]
    assert (plan["url"], plan["message"]) == (None, "The file is over the limit of 200 MB.")


def test_labels_arrive_as_pre_labels_or_as_ground_truth(engineer, project):
    files, labels = {"a": sample(1).step}, {"a": sample(1).labels}
    for approved, status in [(False, "pre-labeled"), (True, "approved")]:
        [result] = engineer.push(project, files, labels, approved=approved).values()
        run_jobs()
        newest = engineer.results(f"/api/parts/{result['id']}/annotations")[0]
        assert (newest["labels"], newest["model_assisted"]) == (by_face(labels["a"]), not approved)
        assert parts(engineer, project)["a"]["annotation_status"] == status
    late = engineer.push(project, files, {"a": ["stock"] * len(labels["a"])})["a"]
    assert (late["outcome"], "left out" in late["message"]) == ("unchanged", True)


@pytest.mark.parametrize("approved", [False, True])
def test_labels_for_another_number_of_faces_fail_the_part_until_corrected(
    engineer, project, approved
):
    files, labels = {"a": sample(1).step}, sample(1).labels
    engineer.push(project, files, {"a": labels[:-1]}, approved=approved)
    run_jobs()
    error = parts(engineer, project)["a"]["error"]
    assert f"for {len(labels) - 1} faces, but the part has {len(labels)}" in error
    assert not Annotation.objects.filter(part__project=project).exists()
    engineer.push(project, files, {"a": labels}, approved=approved)
    run_jobs()
    assert parts(engineer, project)["a"]["error"] is None


def test_an_unknown_class_refuses_the_part_and_suggests_one(engineer, project):
    result = engineer.push(project, {"a": sample(1).step}, {"a": ["stok"]})["a"]
    assert "Did you mean stock?" in result["message"]
    assert parts(engineer, project) == {}


def test_a_job_is_retried_and_then_leaves_no_part_waiting(engineer, project, monkeypatch):
    ids = [engineer.push(project, {"a": sample(1).step})["a"]["id"]]

    def full(key, content):
        raise Unavailable("The disk is full.")

    def run(attempts):
        tasks.process_parts.func(SimpleNamespace(job=SimpleNamespace(attempts=attempts)), ids)

    with monkeypatch.context() as patch:
        patch.setattr(store(), "write", full)
        with pytest.raises(Unavailable):
            run(attempts=0)
        assert parts(engineer, project)["a"]["processing"]
        run(attempts=tasks.ATTEMPTS)
    assert "The disk is full." in parts(engineer, project)["a"]["error"]
    engineer.push(project, {"a": sample(1).step})
    run_jobs()
    processing.process(ids[0])
    assert parts(engineer, project)["a"]["annotation_status"] == "pre-labeled"


def test_the_sweep_removes_only_old_files_that_nothing_refers_to(engineer, project, monkeypatch):
    pushed = engineer.push(project, {"kept": b"kept", "frozen": b"frozen", "gone": b"gone"})
    blobs = {name: Part.objects.get(pk=result["id"]).blob for name, result in pushed.items()}
    factories.SnapshotItem(snapshot=factories.Snapshot(project=project), blob=blobs["frozen"])
    for name in ("frozen", "gone"):
        ok(engineer.delete(f"/api/parts/{pushed[name]['id']}"), 204)

    def stored():
        return [name for name, blob in blobs.items() if store().size(blob.key)]

    sweeping.sweep()
    assert stored() == ["kept", "frozen", "gone"]
    monkeypatch.setattr(sweeping, "GRACE", timedelta(0))
    sweeping.sweep()
    assert stored() == ["kept", "frozen"]
    assert list(store().list("staging/")) == []


def test_a_project_is_created_once_with_a_known_label_set(world):
    admin, body = Api(world.admin), {"slug": "p", "name": "P", "label_set": "fusion360"}
    assert ok(admin.post("/api/projects", body), 201)["workspace"] == "main"
    assert ok(admin.get("/api/projects/p"))["classes"][4]["name"] == "Fillet"
    refused(admin.post("/api/projects", {**body, "workspace": "lab"}), 409)
    assert "mfcad++" in refused(admin.post("/api/projects", {**body, "label_set": "x"}), 400)
    ok(Api(world.outsider).post("/api/projects", body), 201)
