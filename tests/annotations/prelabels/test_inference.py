import io

import pytest

from annotations import tasks
from annotations.models import AgentRun, Annotation, InferenceRun, PreLabelModel
from annotations.runners import inference as job
from annotations.runners import stored
from datasets.models import CanonicalLabels, LabelClass, Part
from datasets.storage import store
from tests.annotations.prelabels.conftest import QUICK
from tests.support import factories as make
from tests.support.clients import Api, browser, by_face, finish_runs, ok, refused, run_jobs
from tests.support.factories import sample

WAITING = {"annotation_status": "pre-labeled"}
LABELS = by_face(make.CLASSES)


def test_inference_pre_labels_waiting_parts_and_leaves_peoples_work_alone(taught):
    submitted, drafted, claimed, waiting = parts = taught.push(range(30, 34))
    annotator = taught.api("annotator")
    annotator.claim()
    ok(annotator.post(f"/api/parts/{submitted}/submit", {"labels": by_face(sample(30).labels)}))
    ok(taught.api("contributor").put(f"/api/parts/{drafted}/draft", {"labels": {"0": "stock"}}))
    assignee = {"annotator": taught.people["annotator"].pk}
    ok(taught.api("engineer").put(f"/api/parts/{claimed}/assignment", assignee))
    before = [(taught.part(each), taught.versions(each)) for each in parts[:3]]

    run = taught.infer(filters={"search": "part-3"})
    finish_runs()

    assert [(taught.part(each), taught.versions(each)) for each in parts[:3]] == before
    [version] = taught.versions(waiting)
    assert (version["model_assisted"], version["model"]) == (True, taught.model["id"])
    assert version["confidences"].keys() == version["labels"].keys()
    right = version["labels"].items() & by_face(sample(33).labels).items()
    assert len(right) > 0.7 * len(version["labels"])
    progress = taught.progress(run)
    assert (progress["run"]["state"], progress["done"], progress["total"]) == ("succeeded", 5, 5)
    assert (progress["outcomes"]["skipped"], progress["outcomes"]["pre-labelled"]) == (3, 1)

    again = taught.infer(filters={"part_id": ["part-33"]})
    finish_runs()
    assert (taught.progress(again)["outcomes"], len(taught.versions(waiting))) == (
        {"unchanged": 1},
        1,
    )


def test_a_part_that_is_claimed_or_deleted_in_mid_run_is_left_alone(taught, monkeypatch):
    claimed, deleted = taught.push([30, 31])
    run, keep = taught.infer(filters=WAITING), job._keep

    def interfere(*arguments):
        taught.api("annotator").claim()
        ok(taught.api("engineer").delete(f"/api/parts/{deleted}"), 204)
        keep(*arguments)

    monkeypatch.setattr(job, "_keep", interfere)
    finish_runs()

    assert (taught.progress(run)["outcomes"], taught.versions(claimed)) == ({"skipped": 1}, [])


@pytest.mark.parametrize("ending", ["cancelled", "worker killed"])
def test_a_run_that_is_cut_short_keeps_what_it_wrote(taught, monkeypatch, ending):
    parts, keep = taught.push(range(30, 33)), job._keep
    run = taught.infer(filters=WAITING)

    def keep_then_stop(*arguments):
        keep(*arguments)
        monkeypatch.setattr(job, "_keep", keep)
        if ending == "worker killed":
            raise SystemExit
        ok(taught.api("operator").post(f"/api/inference-runs/{run['id']}/cancel"))

    monkeypatch.setattr(job, "BATCH", 2)
    monkeypatch.setattr(job, "_keep", keep_then_stop)
    if ending == "worker killed":
        with pytest.raises(SystemExit):
            job.run(run["id"])
    finish_runs()

    progress, whole = taught.progress(run), ending != "cancelled"
    assert [len(taught.versions(each)) for each in parts] == [1, 1, whole]
    assert (progress["done"], progress["total"]) == (2 + whole, 3)
    assert progress["run"]["state"] == ("succeeded" if whole else "cancelled")


def test_a_mistake_is_found_even_in_a_part_that_the_model_learnt_from(taught):
    part = Part.objects.get(project=taught.project, name="part-5")
    face = sample(5).labels.index("stock")
    wrong = by_face(sample(5).labels) | {str(face): "chamfer"}
    engineer = taught.api("engineer")
    ok(engineer.post(f"/api/parts/{part.pk}/submit", {"labels": wrong}))
    ok(engineer.post(f"/api/parts/{part.pk}/review", {"decision": "approve"}))
    ok(engineer.post(f"{taught.route}/snapshots", {"name": "v2"}), 201)
    model = taught.train(snapshot="v2", parameters={**QUICK, "trees": 40})
    finish_runs()
    classifier = stored.classifier_of(PreLabelModel.objects.get(pk=model["id"]))
    assert part.blob_hash in classifier.training_hashes
    approved = CanonicalLabels.objects.count()

    run = taught.infer()
    finish_runs()

    disputed = engineer.results(f"/api/inference-runs/{run['id']}/predictions", outcome="disputed")
    [mistakes] = [row["mistakes"] for row in disputed if row["part_id"] == "part-5"]
    assert (face, "chamfer", "stock") in [
        (m["face"], m["approved"], m["predicted"]) for m in mistakes
    ]
    assert (run["model"], CanonicalLabels.objects.count()) == (model["name"], approved)
    for name, sees in {"operator": True, "viewer": False}.items():
        page = browser(taught.people[name]).get(f"/models/runs/{run['id']}").text
        assert (f"Face {face}: chamfer" in page) == sees


def test_a_part_with_a_proposal_is_still_checked_as_approved(taught):
    part = Part.objects.get(project=taught.project, name="part-5")
    proposed = {"labels": by_face(["stock"] * part.face_count)}
    ok(taught.api("contributor").post(f"/api/parts/{part.pk}/submit", proposed))

    run = taught.infer(filters={"annotation_status": "approved", "part_id": [part.name]})
    finish_runs()

    [row] = taught.api("engineer").results(f"/api/inference-runs/{run['id']}/predictions")
    assert row["outcome"] in {"agrees", "disputed"}


def test_a_retired_class_is_never_given(taught):
    [part] = taught.push([30])
    LabelClass.objects.filter(label_set=taught.project.label_set, name="stock").update(retired=True)

    taught.infer(filters=WAITING)
    finish_runs()

    assert "stock" not in taught.versions(part)[0]["labels"].values()


def test_a_new_part_is_pre_labelled_before_it_joins_the_queue(taught):
    taught.configure(pre_labelling="model")
    files = {"new": sample(30).step, "newer": sample(31).step}
    part = taught.api("contributor").push(taught.project, files)["new"]["id"]
    run_jobs()

    assert (taught.part(part)["processing"], taught.api("annotator").claim()["id"]) == (True, None)
    finish_runs()

    assert (taught.part(part)["processing"], taught.api("annotator").claim()["id"]) == (False, part)
    viewer = browser(taught.people["annotator"]).get(f"/queue/{part}").context["viewer"]
    assert len(viewer["confidences"]) == len(viewer["labels"]) == len(sample(30).labels)
    assert InferenceRun.objects.filter(project=taught.project).count() == 1
    [event] = taught.api("admin").results("/api/audit", action="part.pre_labelled", limit=1)
    assert (event["actor"], event["details"]["agent"]) == (
        "agent pre-labeller",
        "pre-labeller",
    )


@pytest.mark.parametrize("trouble", ["file altered", "switched off", "job lost"])
def test_new_parts_never_wait_for_a_model_that_cannot_run(taught, trouble):
    model = taught.train(parameters={**QUICK, "max_iter": 1, "trees": 1})
    finish_runs()
    taught.configure(pre_labelling="model", pre_label_model=model["name"])
    part = taught.api("engineer").push(taught.project, {"new": sample(30).step})["new"]["id"]
    run_jobs()
    if trouble == "file altered":
        store().write(PreLabelModel.objects.get(pk=model["id"]).key, io.BytesIO(b"junk"))
        finish_runs()
        assert (
            "has been altered"
            in taught.progress({"id": InferenceRun.objects.get(model=model["id"]).pk})["error"]
        )
    elif trouble == "switched off":
        taught.configure(pre_labelling="")
    else:
        AgentRun.objects.filter(project=taught.project).update(state="failed")
        tasks.tend_agents(0)

    found = taught.part(part)
    assert (found["annotation_status"], found["processing"]) == ("pre-labeled", False)
    assert taught.versions(part) == []


def test_parts_that_waited_for_our_model_then_wait_for_an_outside_one(taught):
    taught.configure(pre_labelling="model")
    part = taught.api("engineer").push(taught.project, {"new": sample(30).step})["new"]["id"]
    run_jobs()
    taught.configure(pre_labelling="outside")

    tasks.tend_agents(0)

    found = taught.part(part)
    assert (found["annotation_status"], found["processing"]) == ("unannotated", False)


def test_a_project_can_wait_for_an_outside_model(taught):
    taught.configure(pre_labelling="outside")
    first, second = taught.push([30, 31])
    tasks.tend_agents(0)
    key = taught.api("operator").with_key("read", "inference.team.run")
    held = key.results("/api/parts", annotation_status="unannotated", processing=False)
    assert ([each["id"] for each in held], taught.api("annotator").claim()["id"]) == (
        [first, second],
        None,
    )

    model = ok(
        key.post(f"{taught.route}/models", {"name": "uv-net", "metrics": {"accuracy": 0.9}}), 201
    )
    labels = by_face(sample(31).labels)
    body = {"labels": labels, "confidences": dict.fromkeys(labels, 0.5), "model": "uv-net"}
    stale = {**body, "class_numbers": {"stock": 999}}
    assert "have changed" in refused(key.post(f"/api/parts/{second}/pre-labels", stale), 400)
    assert ok(key.post(f"/api/parts/{second}/pre-labels", body)) == {"outcome": "pre-labelled"}

    assert taught.api("annotator").claim()["id"] == second
    assert "in-progress" in refused(key.post(f"/api/parts/{second}/pre-labels", body), 409)
    assert taught.training(model)["metrics"] == {"accuracy": 0.9}
    refused(key.get(f"{taught.route}/models/uv-net/training"), 403)
    assert "outside model" in refused(
        key.post(f"{taught.route}/inference-runs", {"model": "uv-net"}), 409
    )
    assert "90.0%" in browser(taught.people["engineer"]).get("/models").text


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ({"labels": {"0": "stock"}}, 400, "Unlabelled faces: 1, 2"),
        ({"labels": LABELS | {"0": "boss"}}, 400, "no class 'boss'"),
        ({"confidences": {"0": 0.5}}, 400, "every face a confidence"),
        ({"confidences": dict.fromkeys(LABELS, 1.5)}, 400, "confidences.0"),
        ({"confidences": dict.fromkeys(LABELS, "nan")}, 400, "confidence"),
        ({"model": "nobody"}, 404, "no model nobody"),
        ({"blob_hash": "0" * 64}, 409, "replaced"),
    ],
)
def test_bad_pre_labels_are_refused_whole(world, body, status, cause):
    part = make.Part(project=world.project)
    response = Api(world.operator).post(
        f"/api/parts/{part.pk}/pre-labels", {"labels": LABELS, **body}
    )

    assert cause in refused(response, status)
    assert not Annotation.objects.filter(part=part).exists()


def test_pre_labels_ignore_the_fields_that_only_a_submission_has(world):
    part = make.Part(project=world.project)
    extra = {"revision": 0, "submission_revision": 1, "part_fields": {}, "instance_fields": []}
    body = {"labels": LABELS, **extra}
    answer = ok(Api(world.operator).post(f"/api/parts/{part.pk}/pre-labels", body))
    assert answer["outcome"] == "pre-labelled"
    assert answer["warning"].endswith(f"left out: {', '.join(extra)}.")


def post(world, confidence, model="net"):
    part = make.Part(project=world.project)
    body = {"labels": LABELS, "confidences": {"0": 1, "1": confidence, "2": 1}, "model": model}
    ok(Api(world.operator).post(f"/api/parts/{part.pk}/pre-labels", body))
    return part.name


@pytest.mark.parametrize(
    ("order", "expected"), [("oldest", [0, 1, 2, 3]), ("least-confident", [2, 3, 1, 0])]
)
def test_the_queue_can_be_ordered_least_confident_first(world, order, expected):
    make.PreLabelModel(project=world.project, name="net", outside=True)
    names = [
        make.Part(project=world.project).name,
        *(post(world, each) for each in (0.9, 0.2, 0.5)),
    ]
    ok(Api(world.admin).patch(f"/api/projects/{world.project.slug}", {"queue_order": order}))

    claimed = [Api(world.member("annotator")).claim()["part_id"] for _ in names]

    assert [names.index(name) for name in claimed] == expected


def test_the_dashboard_shows_what_share_of_each_models_pre_labels_people_changed(world):
    for name in ("old", "new"):
        make.PreLabelModel(project=world.project, name=name, outside=True)
    annotator = Api(world.annotator)
    for model, labels in [("old", LABELS | {"0": "hole"}), ("old", LABELS), ("new", LABELS)]:
        post(world, 1, model)
        ok(annotator.post(f"/api/parts/{annotator.claim()['id']}/submit", {"labels": labels}))
    post(world, 1, "new")

    rows = ok(Api(world.viewer).get(f"/api/projects/{world.project.slug}/statistics"))["pre_labels"]

    assert [
        (r["model"], r["parts"], r["changed_parts"], round(r["changed_share"])) for r in rows
    ] == [
        ("new", 1, 0, 0),
        ("old", 2, 1, 17),
    ]
    assert "16.7%" in browser(world.viewer).get("/dashboard", {"project": world.project.slug}).text
