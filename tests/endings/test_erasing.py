import hashlib
import io
import json

import pytest
from django.core.management import CommandError
from django.db import transaction

from accounts.errors import Unavailable
from annotations.models import Annotation, PreLabelModel
from datasets.erasing import removal
from datasets.ingest import findings
from datasets.models import Erasure, Part, Snapshot, StandIn
from datasets.storage import store
from datasets.vocabulary.label_sets import BUILT_IN
from sharing.models import Webhook
from tests.datasets.ingest import test_bundles
from tests.endings.steps import erase, tables_with, work
from tests.support import factories as make
from tests.support.clients import Api, browser, by_face, ok, refused, run_jobs, sql_as, transfer
from tests.support.factories import sample

SECRET, OLD_NAME = "zeppelin bracket", "zeppelin-draft"
VERSIONS = [hashlib.sha256(sample(n).step).hexdigest() for n in (1, 2)]
ACME = {"all_projects": True, "filters": {"tag": ["customer=acme"]}}


def freeze(api, project, name, **filters):
    body = {"name": name, "filters": filters}
    return ok(api.post(f"/api/projects/{project.slug}/snapshots", body), 201)


@pytest.fixture
def project(world):
    # The store keeps what an earlier test of this world wrote.
    store().delete_all(stored(world))
    classes = make.LabelSet(workspace=world.workspace, classes=BUILT_IN["mfcad++"])
    return make.Project(workspace=world.workspace, label_set=classes)


@pytest.fixture
def part(world, project):
    """A customer's part that has been renamed, revised, labelled, frozen, fetched and discussed."""
    engineer, labels = Api(world.engineer), {OLD_NAME: sample(1).labels, "kept": sample(3).labels}
    Webhook.objects.create(workspace=world.workspace, owner=world.admin, events=["part.approved"])
    engineer.push(
        project, {OLD_NAME: sample(1).step}, labels, approved=True, tags={"customer": "acme"}
    )
    engineer.push(project, {"kept": sample(3).step}, labels, approved=True)
    run_jobs()
    freeze(engineer, project, "v1", part_id=[OLD_NAME, "kept"])
    found = Part.objects.get(name=OLD_NAME)
    ok(engineer.patch(f"/api/parts/{found.pk}", {"part_id": SECRET}))
    engineer.push(project, {SECRET: sample(2).step}, {SECRET: sample(2).labels}, replace=True)
    run_jobs()
    annotator = Api(world.annotator)
    annotator.claim()
    ok(annotator.get("/functions/v1/dataset-url", part_id=SECRET))
    ok(annotator.post(f"/api/parts/{found.pk}/submit", {"labels": by_face(sample(2).labels)}))
    ok(engineer.post(f"/api/parts/{found.pk}/review", {"decision": "approve", "comment": SECRET}))
    freeze(engineer, project, "v2")
    found.refresh_from_db()
    (
        make.Comment(thread=make.Thread(part=found), body=f"About {SECRET}"),
        make.shared(found, world.guest),
    )
    copy = make.Part(project=project, blob=found.blob, name=f"{SECRET} 2")
    StandIn.objects.create(workspace=world.workspace, part=copy, original=found, purpose="gold")
    order_file = make.OrderFile(
        order=make.Order(workspace=world.workspace), name=OLD_NAME, sha256=VERSIONS[0]
    )
    store().write(order_file.stored_files()[0].key, io.BytesIO(sample(1).step))
    change = {"action": "split", "split": "a", "part_ids": [SECRET], "filters": {"split": "none"}}
    ok(engineer.post(f"/api/projects/{project.slug}/bulk-changes", change), 201)
    model = make.PreLabelModel(project=project, name="m1")
    make.Training(model=model, snapshot=Snapshot.objects.get(name="v1"))
    return found


def stored(world):
    keys = [each.key for each in store().list(f"{world.tenant.pk}/{world.workspace.pk}/")]
    return [key for key in keys if any(sha256 in key for sha256 in VERSIONS)]


def test_erasing_reaches_uploads_that_were_never_added(world, project, part):
    engineer, files = Api(world.engineer), {"draft": sample(4).step, "other": b"other"}
    body = {"files": test_bundles.described(files)}
    plan = ok(engineer.post(f"/api/projects/{project.slug}/uploads", body))
    transfer("PUT", plan["bundle"]["url"], b"".join(files.values()))
    transfer("PUT", plan["results"][1]["url"], b"other")
    engineer.push(project, {"draft": sample(4).step}, tags={"customer": "acme"})

    erase(world.admin, **ACME)

    left = store().list(f"staging/{world.tenant.pk}/")
    names = {each.key.rpartition("/")[2] for each in left}
    assert not any(name.startswith(("bundle", body["files"][0]["sha256"])) for name in names)
    assert body["files"][1]["sha256"] in names


def test_erasing_leaves_no_name_and_no_file_and_keeps_pay(world, project, part):
    admin = Api(world.admin)
    pay, old = ok(admin.get("/api/reports/work")), Snapshot.objects.get(name="v1").digest
    seen = ok(admin.post("/api/erasures", {**ACME, "dry_run": True}))
    assert [each["part_id"] for each in seen["parts"]] == [SECRET]
    assert len(stored(world)) == 7
    assert len(tables_with("zeppelin")) > 7

    [receipt] = erase(world.admin, **ACME)

    assert (tables_with("zeppelin"), stored(world)) == (set(), [])
    assert ok(admin.get("/api/reports/work")) == pay
    assert world.annotator.email in json.dumps(pay)
    assert (receipt["state"], receipt["files"]) == ("succeeded", sorted(VERSIONS))
    assert [(each["who"], each["got"]) for each in receipt["fetched_by"]] == [
        (world.annotator.email, "file")
    ]
    assert receipt["models"] == [{"project": project.slug, "name": "m1", "snapshot": "v1"}]
    fresh = freeze(admin, project, "v3")
    for name in ("v1", "v2"):
        snapshot = ok(admin.get(f"/api/projects/{project.slug}/snapshots/{name}"))
        assert (snapshot["digest"], snapshot["part_count"]) == (fresh["digest"], 1)
        assert [each["parts"] for each in snapshot["erasures"]] == [1]
    assert receipt["snapshots"][0]["old_digest"] == old != fresh["digest"]
    assert erase(world.admin, **ACME) == []


@pytest.mark.parametrize("choice", [ACME, {"all_projects": True, "part_ids": [SECRET]}])
def test_a_deleted_part_is_found_in_snapshots(world, part, choice):
    ok(Api(world.engineer).delete(f"/api/parts/{part.pk}"), 204)
    erase(world.admin, **choice)
    assert (tables_with("zeppelin"), stored(world)) == (set(), [])


def test_a_deleted_part_that_no_snapshot_has_is_found_by_name(world, project):
    pushed = Api(world.engineer).push(project, {SECRET: sample(1).step})
    ok(Api(world.engineer).delete(f"/api/parts/{pushed[SECRET]['id']}"), 204)
    erase(world.admin, project=project.slug, part_ids=[SECRET])
    assert (tables_with("zeppelin"), stored(world)) == (set(), [])


def test_a_moved_part_leaves_its_old_projects_snapshots_and_a_twin_keeps_the_file(
    world, project, part
):
    target = make.Project(workspace=world.workspace, label_set=project.label_set)
    move = {"action": "move", "to_project": target.slug, "ids": [part.pk]}
    assert ok(Api(world.engineer).post(f"/api/projects/{project.slug}/bulk-changes", move), 201)[
        "changed"
    ]
    Api(world.engineer).push(project, {"twin": sample(2).step})
    [receipt] = erase(world.admin, project=target.slug, all=True)
    assert (receipt["files"], receipt["files_kept"]) == ([VERSIONS[0]], [VERSIONS[1]])
    assert (tables_with("zeppelin"), len(stored(world))) == (set(), 3)


def test_only_an_admin_erases_and_only_in_their_own_workspace(world, project, part):
    refused(Api(world.engineer).post("/api/erasures", ACME), 403)
    refused(
        Api(world.admin).with_key("workspaces.team.manage", "read").post("/api/erasures", ACME), 403
    )
    assert "Say which" in refused(
        Api(world.admin).post("/api/erasures", {"all_projects": True}), 400
    )
    refused(Api(world.admin).post("/api/erasures", {**ACME, "expect": 5}), 409)
    assert erase(world.outsider, **ACME) == []
    Erasure.objects.create(workspace=world.lab, part_ids=[part.pk])
    work("run_erasure")
    assert Part.objects.filter(pk=part.pk).exists()
    assert "accounts_auditevent" in tables_with(SECRET)
    for function in ("delete_erased_parts(NULL)", "erase_audit_targets(NULL, NULL)"):
        assert "permission denied" in str(sql_as(world.actor(world.admin), f"SELECT {function}"))


def test_an_erasure_that_is_cut_off_finishes_on_the_next_try(world, part, monkeypatch):
    [started] = ok(Api(world.admin).post("/api/erasures", ACME), 201)["erasures"]

    def fail(*arguments):
        raise Unavailable("The store can't be reached.")

    for owner, name in ((removal, "_remove_blobs"), (type(store()), "delete")):
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, fail)
            with pytest.raises(Unavailable):
                removal.run_erasure(started["id"])
        assert "can't be reached" in Erasure.objects.get().error
    removal.run_erasure(started["id"]), removal.run_erasure(started["id"])
    assert (Erasure.objects.get().state, stored(world)) == ("succeeded", [])
    assert len(Snapshot.objects.get(name="v1").erasures) == 1


def test_a_file_that_is_being_read_leaves_no_mesh_behind(world, project, monkeypatch):
    Api(world.engineer).push(project, {SECRET: sample(1).step})
    read = findings.read_geometry

    def erased_meanwhile(blobs, pool):
        [found] = read(blobs, pool)
        found.result(), erase(world.admin, project=project.slug, all=True)
        store().write(blobs[0].mesh_key, io.BytesIO(b"late"))
        yield found

    monkeypatch.setattr(findings, "read_geometry", erased_meanwhile)
    run_jobs()
    assert stored(world) == []


def test_the_page_erases_and_its_receipt_erases_again_after_a_restore(
    world, part, manage, tmp_path
):
    pages, form = browser(world.admin), {"tag": "customer=acme"}
    with transaction.atomic():
        assert "Erase 1 part for good?" in pages.post("/erasures", form).text
        where = pages.post("/erasures", {**form, "expect": 1})["Location"]
        work("run_erasure")
        assert world.annotator.email in pages.get(where).text
        (receipt := tmp_path / "receipt.json").write_bytes(pages.get(f"{where}?download").content)
        transaction.set_rollback(True)
    assert tables_with("zeppelin")
    assert "parts 1" in manage("erase", "--receipt", receipt)
    assert tables_with("zeppelin") == set()
    assert "nothing was left" in manage("erase", "--receipt", receipt)
    for text in ("", "[]", '{"format": 2, "erasures": []}', '{"format": 1, "erasures": [{}]}'):
        receipt.write_text(text)
        with pytest.raises(CommandError, match=r"not JSON|not an erasure's receipt"):
            manage("erase", "--receipt", receipt)


def test_a_snapshot_is_deleted_once_unpinned_and_its_model_is_still_named(world, project, part):
    engineer, path = Api(world.engineer), f"/api/projects/{project.slug}"
    ok(engineer.put(f"{path}/pins/production", {"snapshot": "v1"}))
    assert "The pin production" in refused(engineer.delete(f"{path}/snapshots/v1"), 409)
    ok(engineer.put(f"{path}/pins/production", {"snapshot": "v2"}))
    refused(engineer.with_key("snapshots.team.create", "read").delete(f"{path}/snapshots/v1"), 403)
    assert (
        "m1 was trained on it" in ok(engineer.get(f"{path}/snapshots/v1/uses"))["uses"][0]["text"]
    )
    ok(engineer.delete(f"{path}/snapshots/v1"), 204)
    refused(engineer.get(f"{path}/snapshots/v1"), 404)
    assert ok(engineer.get(f"{path}/models/m1/training"))["snapshot"] is None
    [receipt] = erase(world.admin, **ACME)
    assert receipt["models"] == [{"project": project.slug, "name": "m1", "snapshot": "v1"}]


def test_a_model_is_deleted_and_its_pre_labels_stay(world):
    model, part = (
        make.PreLabelModel(project=world.project, name="m1"),
        make.Part(project=world.project),
    )
    pre_label = make.Annotation(part=part, kind="pre-label", model=model)
    run = make.InferenceRun(project=world.project, model=model, state="running")
    engineer, path = Api(world.engineer), f"/api/projects/{world.project.slug}/models/m1"
    assert "being run" in refused(engineer.delete(path), 409)
    ok(engineer.post(f"/api/inference-runs/{run.pk}/cancel"))
    refused(Api(world.operator).delete(path), 403)
    pages = browser(world.engineer)
    assert "pre-labels of 1 part stay" in pages.get(f"/models/{model.pk}/delete").text
    assert "Deleted the model m1" in pages.post(f"/models/{model.pk}/delete", follow=True).text
    assert not PreLabelModel.objects.filter(pk=model.pk).exists()
    assert Annotation.objects.get(pk=pre_label.pk).labels == pre_label.labels
