"""The predictions of a model that runs elsewhere."""

import gzip
import io
import json
import random
import re

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from sklearn import metrics

from accounts.models import AuditEvent
from annotations.models import Evaluation, PreLabelModel, PushedLabels, ScoredPart
from datasets.models import Part
from datasets.storage import store
from tests.endings.steps import erase, tables_with
from tests.support.clients import browser, by_face, finish_runs, ok, refused
from tests.support.factories import sample

TRUE = {f"part-{seed}": sample(seed).labels for seed in range(24)}


def as_lines(predicted):
    return "".join(
        json.dumps({"part_id": n, "labels": each}) + "\n" for n, each in predicted.items()
    )


def noisy(seed, share):
    chance, names = random.Random(seed), ["stock", "chamfer", "Oring"]
    return {
        name: [chance.choice(names) if chance.random() < share else each for each in labels]
        for name, labels in TRUE.items()
    }


def push(taught, content, model="net", snapshot="v1", role="engineer"):
    body = as_lines(content) if isinstance(content, dict) else content
    query = f"?snapshot={snapshot}" if snapshot else ""
    return taught.api(role).post(f"{taught.route}/models/{model}/predictions{query}", body)


def by_scikit_learn(predicted, names):
    true, given = ([each for name in names for each in side[name]] for side in (TRUE, predicted))
    return {
        "accuracy": pytest.approx(metrics.accuracy_score(true, given)),
        "mean_iou": pytest.approx(metrics.jaccard_score(true, given, average="macro")),
        "parts": len(names),
        "faces": len(true),
    }


def overall(scores):
    return {name: scores[name] for name in ("accuracy", "mean_iou", "parts", "faces")}


def test_the_figures_are_scikit_learns(taught):
    api, predicted = taught.api("engineer"), noisy(0, 0.3)
    ok(api.post(f"{taught.route}/splits", {"ratio": {"train": 2, "test": 1}}))
    ok(api.post(f"{taught.route}/snapshots", {"name": "v2"}), 201)
    del predicted["part-3"], predicted["part-7"]

    scores = ok(push(taught, predicted, snapshot="v2"))

    assert overall(scores) == by_scikit_learn(predicted, predicted)
    splits = {part["part_id"]: part["split"] for part in api.results("/api/parts")}
    assert scores["splits"] == {
        split: by_scikit_learn(predicted, [name for name in predicted if splits[name] == split])
        for split in ("train", "test")
    }
    assert (scores["missing"], scores["missing_parts"]) == (2, ["part-3", "part-7"])
    true, given = (
        [each for name in predicted for each in side[name]] for side in (TRUE, predicted)
    )
    names = [each["name"] for each in scores["classes"]]
    assert scores["confusion"] == metrics.confusion_matrix(true, given, labels=names).tolist()
    theirs = metrics.precision_recall_fscore_support(true, given, labels=names, zero_division=0)
    for name, wanted in zip(("precision", "recall", "f1", "faces"), theirs, strict=True):
        assert [each[name] for each in scores["classes"]] == pytest.approx(wanted)


def test_every_bad_line_is_named_and_nothing_is_stored(taught):
    good = as_lines({"part-0": TRUE["part-0"]})
    bad = {
        as_lines({"part-1": ["stock"]}): f"part-1 has {len(TRUE['part-1'])} faces, and 1 labels",
        as_lines({"part-2": ["stok"] * len(TRUE["part-2"])}): "no class 'stok'. Did you mean stock",
        as_lines({"gone": []}): "The snapshot v1 has no part gone",
        as_lines({"part-3": [24]}): "list of class names",
        as_lines({"\0": []}): "no `part_id`",
        '{"part_id": "part-4", "labels": ["stock"], "confidences": [NaN]}\n': "from 0 to 1",
        "[\n": "one JSON object",
        good: "part-0 is on line 1 too",
    }
    before = ok(push(taught, noisy(1, 0.5)))

    for model in ("net", "new"):
        lines = refused(push(taught, good + "\n" + "".join(bad), model), 400).splitlines()
        assert lines[0] == "Nothing was stored."
        for number, (line, cause) in enumerate(zip(lines[1:], bad.values(), strict=True), 3):
            assert re.match(rf"Line {number}: .*{re.escape(cause)}", line)

    after = ok(taught.api("engineer").get(f"{taught.route}/models/net/predictions"))
    assert overall(after) == overall(before)
    assert not PreLabelModel.objects.filter(name="new").exists()
    assert "no predictions" in refused(push(taught, "\n"), 400)
    assert "damaged gzip" in refused(push(taught, gzip.compress(good.encode())[:-9]), 400)
    assert "was trained here" in refused(push(taught, good, "model-1"), 409)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_file_reads_the_same_however_it_was_saved(taught, encoding, pack):
    saved = pack(as_lines(TRUE).replace("\n", "\r\n").encode(encoding))
    assert overall(ok(push(taught, saved))) == by_scikit_learn(TRUE, TRUE)


def test_a_file_that_unpacks_beyond_the_limit_is_refused(taught, settings):
    settings.MAX_UNPACKED_BYTES = 1000
    assert "too long" in refused(push(taught, gzip.compress(b" \n" * 1000)), 413)


def test_comparing_says_what_got_better_and_worse(taught):
    old = {**TRUE, "part-0": ["Oring"] * len(TRUE["part-0"])}
    new = {**TRUE, "part-1": ["Oring", *TRUE["part-1"][1:]]}
    del new["part-2"]
    ok(push(taught, old, "old")), ok(push(taught, new, "new"))
    api, path = taught.api("engineer"), f"{taught.route}/models"

    found = ok(api.get(f"{path}/old/compare/new"))

    was, now = (by_scikit_learn(each, new)["accuracy"] for each in (old, new))
    assert (found["parts"], found["accuracy"]["old"], found["accuracy"]["new"]) == (23, was, now)
    listed = [[each["part_id"] for each in found[f"{way}_parts"]] for way in ("better", "worse")]
    assert listed == [["part-0"], ["part-1"]]
    held_out = taught.training(taught.model)["metrics"]
    built_in = ok(api.get(f"{path}/model-1/compare/old"))
    assert built_in["parts"] == held_out["held_out_parts"]
    assert built_in["accuracy"]["old"] == pytest.approx(held_out["accuracy"])
    ok(api.post(path, {"name": "unscored"}), 201)
    assert "unscored on none" in refused(api.get(f"{path}/old/compare/unscored"), 409)


def test_a_cell_leads_to_a_part_which_an_engineer_sends_back_once(taught):
    pages, true = browser(taught.people["engineer"]), TRUE["part-5"]
    lines = as_lines({**TRUE, "part-5": ["Oring", "Oring", *true[2:]]}).encode()
    snapshot = Evaluation.objects.get(model_id=taught.model["id"]).snapshot_id
    form = {"project": taught.project.slug, "name": "net", "snapshot": snapshot}

    def link(page, pattern):
        return pages.get(re.search(f'href="({pattern})"', page.text)[1].replace("&amp;", "&"))

    model = pages.post(
        "/models/predictions", {**form, "file": SimpleUploadedFile("p", lines)}, follow=True
    )
    cell = link(model, f'/models/scores/[^"]*true={true[0]}&amp;predicted=Oring')
    viewer = link(cell, '/models/parts/[^"]*')

    assert f"differs on 2 of {len(true)} faces" in viewer.text
    assert viewer.context["viewer"]["secondOpinion"][:2] == [11, 11]
    path = viewer.request["PATH_INFO"]
    assert "Sent back to the queue" in pages.post(f"{path}/send-back", follow=True).text
    assert "was left alone" in pages.post(f"{path}/send-back", follow=True).text
    part = Part.objects.get(project=taught.project, name="part-5")
    assert part.status == "pre-labeled"
    ok(taught.api("engineer").delete(f"/api/parts/{part.pk}"), 204)
    assert "has since been deleted" in pages.get(path).text


def test_predictions_for_waiting_parts_are_pre_labels_while_their_model_is_in_use(taught):
    first, claimed, later = taught.push([30, 31, 32])
    predicted = {f"part-{seed}": ["chamfer"] * len(sample(seed).labels) for seed in (30, 31, 32)}
    last = {"part-32": predicted.pop("part-32")}
    engineer, choice = taught.api("engineer"), f"{taught.route}/model-in-use"
    pushed = ok(push(taught, predicted | TRUE))
    assert (pushed["parts"], pushed["unscored"], pushed["inference_run"]) == (24, 2, None)
    assert (ok(engineer.get(choice))["model"], taught.versions(first)) == ("model-1", [])
    ok(
        engineer.put(
            f"/api/parts/{claimed}/assignment", {"annotator": taught.people["annotator"].pk}
        )
    )
    assert taught.api("operator").put(choice, {"model": "net"}).status_code == 403

    chosen = ok(engineer.put(choice, {"model": "net"}))
    finish_runs()

    assert taught.progress({"id": chosen["inference_run"]})["outcomes"] == {
        "pre-labelled": 1,
        "skipped": 1,
    }
    assert [each["labels"] for each in taught.versions(first)] == [by_face(predicted["part-30"])]
    listed = engineer.results(f"{taught.route}/models")
    assert [each["name"] for each in listed if each["in_use"]] == ["net"]
    assert ok(push(taught, last, snapshot="", role="operator"))["inference_run"]
    finish_runs()
    assert [each["labels"] for each in taught.versions(later)] == [by_face(last["part-32"])]
    assert "names it to pre-label" in refused(engineer.delete(f"{taught.route}/models/net"), 409)
    assert AuditEvent.objects.filter(tenant=taught.tenant, action="model.chosen").count() == 1


def test_new_parts_are_labelled_by_a_chosen_model_and_never_wait_for_an_outside_one(taught):
    engineer, choice = taught.api("engineer"), f"{taught.route}/model-in-use"
    ok(engineer.put(choice, {"model": "model-1"}))
    [labelled] = taught.push([30])
    ok(push(taught, TRUE))
    assert ok(engineer.put(choice, {"model": "net"})) == {"model": "net", "inference_run": None}
    [blank] = taught.push([31])

    assert (len(taught.versions(labelled)), taught.versions(blank)) == (1, [])
    assert taught.part(blank)["annotation_status"] == "pre-labeled"
    assert ok(engineer.put(choice, {"model": ""}))["model"] == "model-1"


def test_a_prediction_for_a_replaced_file_is_not_used(taught):
    [part] = taught.push([30])
    ok(push(taught, {"part-30": sample(30).labels}, snapshot=""))
    taught.api("engineer").push(taught.project, {"part-30": sample(31).step}, replace=True)
    finish_runs()

    run = taught.infer(model="net")
    finish_runs()

    assert (taught.progress(run)["outcomes"], taught.versions(part)) == ({}, [])


@pytest.fixture
def files_put_back(taught):
    """Other tests use the team's files, and the store is not rolled back with the database."""
    kept = {}
    blob = Part.objects.get(project=taught.project, name="part-23").blob
    for key in (blob.key, blob.mesh_key, blob.thumbnail_key):
        with store().open(key) as file:
            kept[key] = file.read()
    yield
    for key, content in kept.items():
        store().write(key, io.BytesIO(content))


def test_erasing_a_part_takes_it_out_of_the_scores(taught, files_put_back):
    taught.push([30])
    predicted = noisy(2, 0.3)
    ok(push(taught, predicted | {"part-30": sample(30).labels}))

    erase(taught.people["admin"], project=taught.project.slug, part_ids=["part-23", "part-30"])

    del predicted["part-23"]
    scores = ok(taught.api("engineer").get(f"{taught.route}/models/net/predictions"))
    assert (overall(scores), scores["missing"]) == (by_scikit_learn(predicted, predicted), 0)
    assert not {"annotations_scoredpart", "annotations_evaluation"} & tables_with("part-23")
    assert not PushedLabels.objects.filter(workspace=taught.workspace).exists()


def test_deleting_a_snapshot_says_whose_scores_go_with_it(taught):
    ok(push(taught, TRUE))
    api, path = taught.api("engineer"), f"{taught.route}/snapshots/v1"

    assert "scores of the model net" in str(ok(api.get(f"{path}/uses")))
    ok(api.delete(path), 204)

    assert not ScoredPart.objects.filter(workspace=taught.workspace).exists()
    pages = browser(taught.people["engineer"])
    assert "Confusion matrix" in pages.get(f"/models/{taught.model['id']}").text
