import io
import zipfile

import numpy as np
import pytest

from accounts.errors import Invalid
from annotations.learning import features, fitting
from annotations.learning.classifier import Classifier
from annotations.models import PreLabelModel
from annotations.prelabels.training import DEFAULTS
from annotations.runners import lifecycle, stored
from annotations.runners import training as job
from datasets.geometry import kernel
from datasets.geometry.mesh import Mesh
from datasets.models import Blob
from datasets.storage import store
from tests.support import factories as make
from tests.support import shapes
from tests.support.clients import browser, finish_runs, ok, refused, sql_as, take_jobs


def test_a_model_records_its_snapshot_parameters_and_metrics(taught):
    found = taught.training(taught.model)
    metrics = found["metrics"]

    assert (found["model"]["state"], found["snapshot"], found["percent"]) == (
        "succeeded",
        "v1",
        100,
    )
    assert (found["parameters"]["max_iter"], found["parameters"]["seed"]) == (8, 0)
    assert (metrics["split"], metrics["train_parts"], metrics["held_out_parts"]) == (
        "seeded",
        19,
        5,
    )
    assert [point["parts"] for point in metrics["learning_curve"]] == [2, 4, 9, 19]
    assert metrics["learning_curve"][-1]["accuracy"] == metrics["accuracy"] > 0.85
    confusion = np.array(metrics["confusion"])
    assert confusion.sum(axis=1).tolist() == [each["faces"] for each in metrics["classes"]]
    assert confusion.trace() / metrics["faces"] == pytest.approx(metrics["accuracy"])


def test_only_those_who_train_see_metrics(taught):
    page = f"/models/{taught.model['id']}"

    for name, sees in {"engineer": True, "operator": False, "viewer": False}.items():
        client = browser(taught.people[name])
        assert ("Confusion matrix" in client.get(page).text) == sees
        listing = client.get("/models").text
        assert ("model-1" in listing, "Face accuracy" in listing) == (True, sees)
    assert set(taught.api("viewer").results(f"{taught.route}/models")[0]).isdisjoint(
        {"metrics", "parameters", "snapshot"}
    )


def test_the_stored_model_is_plain_arrays(taught):
    with store().open(PreLabelModel.objects.get(pk=taught.model["id"]).key) as file:
        content = file.read()

    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        assert {arrays[name].dtype.kind for name in arrays} <= set("iufS")
    with (
        zipfile.ZipFile(pickled := io.BytesIO(), "w") as archive,
        archive.open("format.npy", "w") as entry,
    ):
        np.save(entry, np.array([print], object))
    with pytest.raises(ValueError, match="allow_pickle"):
        Classifier.decode(pickled.getvalue())


@pytest.mark.parametrize("shape", ["block", "plate"])
def test_features_survive_moving_and_turning_and_ignore_names(shape):
    def described(step):
        geometry = kernel.read(step, face_limit=100)
        return features.describe(Mesh.decode(geometry.mesh.encode()), geometry.facts["faces"])

    step = make.sample(3).step if shape == "block" else shapes.plate()
    table = described(step)

    assert table.shape[1] == features.COLUMNS
    assert (described(step.replace(b"ADVANCED_FACE(''", b"ADVANCED_FACE('7'")) == table).all()
    assert (abs(described(shapes.turned_and_moved(step, 1)) - table) < 0.02).mean() > 0.99


def items(*splits, hashes=None):
    return [job.Item(n, (hashes or range(99))[n], split, 1) for n, split in enumerate(splits)]


@pytest.mark.parametrize(
    ("splits", "sizes"),
    [
        (["train"] * 3 + ["val", "test", ""], (3, 3, "snapshot")),
        (["Train"] * 10, (8, 2, "seeded")),
        ([""] * 10, (8, 2, "seeded")),
        (["", "", "", "test"], (3, 1, "snapshot")),
        (["test"] * 2, (1, 1, "seeded")),
    ],
)
def test_parts_are_divided_by_the_snapshots_split_or_a_seeded_one(splits, sizes):
    learn, held_out, kind = job.divide(items(*splits), seed=0)

    assert (len(learn), len(held_out), kind) == sizes
    assert job.divide(items(*splits)[::-1], seed=0) == (learn, held_out, kind)


def test_one_file_is_never_on_both_sides():
    learn, held_out, _ = job.divide(items("train", "test", "test", hashes="aab"), seed=0)

    assert ([i.blob_hash for i in learn], [i.blob_hash for i in held_out]) == (["a"], ["b"])
    with pytest.raises(Invalid, match="two different labelled files"):
        job.divide(items("train", "test", hashes="aa"), seed=0)


@pytest.mark.parametrize("classes", [2, 3])
def test_the_stored_trees_learn_two_classes_or_more(classes):
    table = np.random.default_rng(0).random((300, 4), np.float32)
    labels = (table[:, 2] * classes).astype(int) * 5

    forest = fitting.fit([fitting.Example("", table, labels)], {**DEFAULTS, "max_features": 1.0})

    assert (forest.predict(table) == labels).mean() > 0.97


def test_setting_hyperparameters_takes_its_own_permission(taught):
    scopes = ["training.team.start", "read"]
    key, route = taught.api("engineer").with_key(*scopes), f"{taught.route}/trainings"

    refusal = ok(key.post(route, {"snapshot": "v1", "parameters": {"max_iter": 5}}), 403)

    assert refusal["requiredPermission"] == "tuneHyperparameters"
    assert ok(key.post(route, {"snapshot": "v1"}), 201)["name"] == "model-2"


def test_the_database_also_keeps_hyperparameters_to_that_permission(world):
    model = make.PreLabelModel(project=world.project, author=world.engineer, state="queued")
    actor = world.actor(world.engineer, scopes=("training.team.start", "read"))
    insert = "INSERT INTO annotations_training (id, created_at, workspace_id, model_id, snapshot_id, parameters, metrics, percent, stage, error, deleted_snapshot) VALUES (new_id(), now(), %s, %s, %s, %s, '{}', 0, '', '', '')"  # noqa: E501
    known = (world.workspace.pk, model.pk, make.Snapshot(project=world.project).pk)

    assert sql_as(actor, insert, *known, "{}") == 1
    assert sql_as(actor, insert, *known, '{"seed": 1}').sqlstate == "42501"


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ({"parameters": {"depth": 3}}, 400, "no parameter 'depth'"),
        ({"parameters": {"max_iter": 0}}, 400, "parameters.max_iter"),
        ({"parameters": {"learning_rate": "nan"}}, 400, "number"),
        ({"parameters": []}, 400, "parameters"),
        ({"name": "a/b"}, 400, "name"),
        ({"name": "model-1"}, 409, "already exists"),
        ({"snapshot": "v9"}, 404, "no snapshot or pin v9"),
    ],
)
def test_bad_requests_to_train_name_the_cause(taught, body, status, cause):
    response = taught.api("engineer").post(f"{taught.route}/trainings", {"snapshot": "v1", **body})

    assert cause in refused(response, status)
    assert take_jobs("train_model") == []


def test_training_shows_progress_and_stops_when_cancelled(taught, monkeypatch):
    model, seen, fit = taught.train(), [], fitting.fit
    cancel = f"{taught.route}/models/{model['name']}/cancel"

    def fit_then_cancel(*arguments):
        forest = fit(*arguments)
        seen.append(taught.training(model))
        ok(taught.api("admin").post(cancel))
        return forest

    monkeypatch.setattr(fitting, "fit", fit_then_cancel)
    finish_runs()

    [midway] = seen
    assert (midway["model"]["state"], midway["stage"]) == ("running", "Fitting to 19 parts")
    assert 20 < midway["percent"] < 100
    assert taught.training(model)["model"]["state"] == "cancelled"
    assert store().size(PreLabelModel.objects.get(pk=model["id"]).key) is None
    assert "has ended" in refused(taught.api("admin").post(cancel), 409)
    assert taught.infer()["model"] == "model-1"


@pytest.mark.parametrize(
    ("trouble", "reason"),
    [
        ("demoted", "does not hold training.team.start"),
        ("mesh lost", "is missing from the store"),
        ("one part", "two different labelled files"),
        ("worker dies", "Its worker stopped 4 times"),
        ("a bug", "See the worker's log"),
    ],
)
def test_training_fails_with_a_reason(taught, monkeypatch, trouble, reason):
    ok(taught.api("admin").post(f"{taught.route}/snapshots", {"name": "one", "limit": 1}), 201)
    model = taught.train(snapshot="one" if trouble == "one part" else "v1")
    match trouble:
        case "demoted":
            taught.people["engineer"].memberships.update(role_id="viewer")
        case "mesh lost":
            monkeypatch.setattr(Blob, "mesh_key", property(lambda blob: f"{blob.key}.lost"))
        case "worker dies":
            job.run(model["id"], lifecycle.ATTEMPTS)
        case "a bug":
            monkeypatch.setattr(stored, "description_of", None)

    finish_runs()

    found = ok(taught.api("admin").get(f"{taught.route}/models/{model['name']}/training"))
    assert (found["model"]["state"], reason in found["error"]) == ("failed", True), found


def test_a_models_file_goes_with_its_project(taught):
    finish_runs()
    ok(taught.api("admin").delete(taught.route, confirm=taught.project.slug), 204)

    [(_, columns)] = take_jobs("remove_model_file")
    assert store().size(PreLabelModel(**columns).key) > 0
