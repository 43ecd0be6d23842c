"""What stands between a model's guess and the training data."""

import hashlib
import io
import json
from pathlib import Path

import pytest

from annotations.models import Annotation, PreLabelModel
from datasets.models import Blob, LabelClass
from datasets.storage import store
from tests.annotations.prelabels.conftest import QUICK
from tests.support import factories as make
from tests.support.clients import Api, browser, by_face, finish_runs, ok

RELEASED = Path(__file__).parent / "released"
WAITING = {"annotation_status": "pre-labeled"}


def add_released_model(taught):
    content = (RELEASED / "model.npz").read_bytes()
    sha256 = hashlib.sha256(content).hexdigest()
    model = make.PreLabelModel(project=taught.project, name="old", state="succeeded", sha256=sha256)
    store().write(model.key, io.BytesIO(content))


def test_a_released_model_gives_the_answers_that_it_gave(taught):
    answers = json.loads((RELEASED / "answers.json").read_text())
    parts = taught.push(map(int, answers))
    add_released_model(taught)

    taught.infer(model="old", filters=WAITING)
    finish_runs()

    stored = [Annotation.objects.get(part=part) for part in parts]
    assert [[each.labels, each.confidences] for each in stored] == list(answers.values())
    assert [each.instances for each in stored] == [[], []]


def test_pre_labels_carry_features_even_before_the_files_are_read_again(taught):
    [part] = taught.push([30])
    taught.infer(filters=WAITING)
    finish_runs()
    [version] = taught.versions(part)
    Blob.objects.filter(sha256=taught.part(part)["blob_hash"]).update(
        structure=None, facts_version=0
    )

    again = taught.infer(filters=WAITING)
    finish_runs()

    names = [{version["labels"][str(face)] for face in faces} for faces in version["instances"]]
    assert sorted(name for [name] in names) == sorted(set(make.sample(30).labels) - {"stock"})
    assert taught.progress(again)["outcomes"] == {"unchanged": 1}


def test_a_models_page_says_how_good_it_is_and_that_five_parts_are_too_few(taught):
    metrics = taught.training(taught.model)["metrics"]
    page = browser(taught.people["engineer"]).get(f"/models/{taught.model['id']}").text

    assert metrics["baseline_accuracy"] < 0.6 < metrics["panoptic_quality"] <= 1
    assert sum(each["faces"] for each in metrics["reliability"]) == metrics["faces"]
    for text in ("Too few parts", "Reliability", f"{metrics['mean_iou']:.3f}</b>mean IoU"):
        assert text in page


def test_generated_blocks_are_mixed_in_and_never_scored_on(taught):
    model = taught.train(parameters={**QUICK, "generated_parts": 3})
    finish_runs()

    metrics, plain = (taught.training(each)["metrics"] for each in (model, taught.model))

    assert (metrics["generated_parts"], plain["generated_parts"]) == (3, 0)
    assert (metrics["train_parts"], metrics["faces"]) == (plain["train_parts"], plain["faces"])


@pytest.mark.parametrize(
    ("current", "parameters", "takes_over"),
    [("model-1", {"max_parts": 2}, False), ("model-1", {}, True), ("old", {}, True)],
)
def test_an_agents_model_takes_over_only_if_it_does_no_worse(
    taught, current, parameters, takes_over
):
    if current == "old":
        add_released_model(taught)
    arguments = {"snapshot": "v1", "name": "new", "parameters": QUICK | parameters}
    steps = [{"tool": "train_model", "arguments": arguments}]
    agent = {
        "name": "trainer",
        "role": "ml_engineer",
        "tools": ["train_model"],
        "configuration": {"trigger": {"on": "manual"}, "projects": "all", "steps": steps},
    }
    admin = taught.api("admin")
    agent = ok(admin.post("/api/agents", agent), 201)

    ok(admin.post(f"/api/agents/{agent['id']}/runs", {"project": taught.project.slug}))
    finish_runs()

    found = taught.training({"name": "new"})
    comparison = found["metrics"]["comparison"]
    assert (comparison["model"], comparison["takes_over"]) == (current, takes_over)
    assert found["model"]["held_back"] != takes_over
    assert taught.infer()["model"] == ("new" if takes_over else current)
    assert taught.infer(model="new")["model"] == "new"
    page = browser(taught.people["engineer"]).get(
        PreLabelModel.objects.get(name="new").get_absolute_url()
    )
    assert ("So it is held back" in page.text) != takes_over


def test_faces_of_a_retired_class_are_named_and_left_unlabelled(world):
    part, retired = make.Part(project=world.project), make.CLASSES[1]
    LabelClass.objects.filter(label_set=world.project.label_set, name=retired).update(retired=True)
    labels = by_face(make.CLASSES)
    body = {"labels": labels, "confidences": dict.fromkeys(labels, 0.9), "instances": [[1], [2]]}

    answer = ok(Api(world.operator).post(f"/api/parts/{part.pk}/pre-labels", body))

    assert (answer["retired_faces"], retired in answer["warning"]) == ([1], True)
    stored = Annotation.objects.get(part=part)
    assert [label is None for label in stored.labels] == [False, True, False]
    assert (stored.confidences, stored.instances) == ([0.9, 0, 0.9], [[2]])
    again = ok(Api(world.operator).post(f"/api/parts/{part.pk}/pre-labels", body))
    assert again["outcome"] == "unchanged"


def test_a_model_from_before_a_merge_gives_the_class_that_is_left(taught):
    [part] = taught.push([30])
    classes = LabelClass.objects.filter(label_set=taught.project.label_set)
    classes.filter(name="stock").update(retired=True, merged_into=classes.get(name="round").number)

    taught.infer(filters=WAITING)
    checked = taught.infer(filters={"part_id": ["part-5"]})
    finish_runs()

    given = list(taught.versions(part)[0]["labels"].values())
    assert given.count("round") == make.sample(30).labels.count("stock")
    assert taught.progress(checked)["outcomes"] == {"agrees": 1}
