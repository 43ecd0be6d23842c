"""Neighbours, families, holding and selecting, and the filters that go with them."""

from collections import Counter

import numpy as np
import pytest

from datasets.models import Blob, Part
from datasets.similarity import grouping, sampling, vectors
from tests.annotations.prelabels.conftest import QUICK
from tests.support import factories as make
from tests.support import shapes
from tests.support.clients import Api, browser, finish_runs, ok, refused, run_jobs
from tests.support.world import Team


@pytest.fixture(scope="module")
def files():
    plate = shapes.plate()
    copies = {"moved": shapes.turned_and_moved(plate, 1), "wider": shapes.plate(5.3)}
    copies |= {"mirrored": shapes.in_halves(shapes.mirrored(plate))}
    return {"plate": plate, **copies, "block": make.sample(0).step, "cube": shapes.cubes(1)}


@pytest.fixture
def held(db, files):
    team = Team()
    team.engineer, team.route = team.member("engineer"), f"/api/projects/{team.project.slug}"
    team.api = Api(team.engineer)
    team.ids = {k: v["id"] for k, v in team.api.push(team.project, files, hold=True).items()}
    run_jobs()
    return team


def select(team, method, count, **more):
    found = ok(
        team.api.post(f"{team.route}/selections", {"method": method, "count": count, **more})
    )
    return [each["part_id"] for each in found["results"]]


def similar(team, name):
    return {
        e["part_id"]: e["distance"]
        for e in team.api.results(f"/api/parts/{team.ids[name]}/similar")
    }


def test_neighbours_ignore_position_and_mirroring_and_follow_the_projects_parts(held):
    found = similar(held, "plate")
    assert (set(list(found)[:2]), list(found)[2]) == ({"moved", "mirrored"}, "wider")
    assert (
        max(found["moved"], found["mirrored"])
        < 1e-4
        < found["wider"]
        < vectors.NEAR
        < found["cube"]
    )

    other = make.Project(workspace=held.workspace, label_set=held.project.label_set)
    ok(held.api.patch(f"/api/parts/{held.ids['moved']}", {"project": other.slug}))
    ok(held.api.delete(f"/api/parts/{held.ids['mirrored']}"), 204)
    held.api.push(held.project, {"new": shapes.plate()})
    run_jobs()
    assert list(similar(held, "plate"))[:2] == ["new", "wider"]
    assert "Near-copy" in browser(held.engineer).get(f"/parts/{held.ids['plate']}").text
    annotator = Api(held.member("annotator"))
    refused(annotator.get(f"/api/parts/{annotator.claim()['id']}/similar"), 403)


def test_families_stay_on_one_side_and_a_snapshot_warns_if_one_is_on_two(held, files):
    faces = dict(Part.objects.filter(project=held.project).values_list("name", "face_count"))
    for name, label, split in [("plate", "stock", "train"), ("wider", "chamfer", "test")]:
        labels = {name: [label] * faces[name]}
        held.api.push(held.project, {name: files[name]}, labels, approved=True, split=split)
    run_jobs()
    [family] = held.api.results(f"{held.route}/duplicates")
    assert [each["part_id"] for each in family["parts"]] == ["mirrored", "moved", "plate", "wider"]
    assert family["labelled_differently"]
    summary = ok(held.api.post(f"{held.route}/snapshots", {"name": "v1"}), 201)["summary"]
    assert summary["families_in_several_splits"]["examples"] == [["plate", "wider"]]

    for name in ("cube", "block"):
        ok(held.api.patch(f"/api/parts/{held.ids[name]}", {"tags": {"client": "x"}}))
    for by, names in [("family", ["plate", "moved", "wider"]), ("tag:client", ["cube", "block"])]:
        sides = set()
        for seed in range(8):
            body = {"ratio": {"a": 1, "b": 1}, "by": by, "seed": seed, "overwrite": True}
            ok(held.api.post(f"{held.route}/splits", body))
            rows = Part.objects.filter(project=held.project, name__in=names)
            sides.add(tuple(set(rows.values_list("split", flat=True))))
        assert sides == {("a",), ("b",)}


def test_a_held_part_is_claimed_only_once_it_is_selected(held):
    annotator, admin = Api(held.member("annotator")), Api(held.member("admin"))
    ok(admin.patch(held.route, {"pre_labelling": ""}))
    held.api.push(held.project, {"cube": shapes.cubes(2)}, replace=True)
    run_jobs()
    assert select(held, "random", 3, dry_run=True, seed=1) == select(
        held, "random", 3, dry_run=True, seed=1
    )
    assert annotator.claim()["id"] is None
    assert "no model" in refused(
        held.api.post(f"{held.route}/selections", {"method": "uncertain", "count": 1}), 409
    )

    assert select(held, "random", 5, filters={"part_id": ["plate"]}) == ["plate"]
    assert set(select(held, "diverse", 2)) == {"cube", "block"}
    assert annotator.claim()["part_id"] == "plate"
    assert ok(held.api.get("/api/parts/count", project=held.project.slug, held=True))["count"] == 3


def test_the_model_labels_held_parts_and_its_doubts_skip_near_copies(held):
    seeds = {f"s{seed}": make.sample(seed) for seed in range(1, 5)}
    labels = {name: each.labels for name, each in seeds.items()}
    held.api.push(held.project, {n: each.step for n, each in seeds.items()}, labels, approved=True)
    run_jobs()
    ok(held.api.post(f"{held.route}/snapshots", {"name": "v1"}), 201)
    training = {"snapshot": "v1", "parameters": QUICK}
    ok(held.api.post(f"{held.route}/trainings", training), 201)
    finish_runs()
    asked = {"method": "uncertain", "count": 6}
    assert ok(held.api.post(f"{held.route}/selections", asked))["run"]
    finish_runs()
    assert (
        Part.objects.filter(project=held.project, on_hold=True, status="unannotated").count() == 6
    )

    chosen = select(held, "uncertain", 6)
    confidences = [Part.objects.get(pk=held.ids[name]).confidence for name in chosen]
    assert (len(chosen), {"cube", "block"} < set(chosen), sorted(confidences)) == (
        3,
        True,
        confidences,
    )


def test_tags_compare_as_numbers_in_a_project_and_in_a_snapshot(held):
    prices = {"plate": "9", "moved": "100", "wider": "1e3", "cube": "ask", "block": "-2.5"}
    for name, price in prices.items():
        ok(held.api.patch(f"/api/parts/{held.ids[name]}", {"tags": {"price": price}}))
    frozen = {"name": "v1", "filters": {"annotation_status": "unannotated"}}
    ok(held.api.post(f"{held.route}/snapshots", frozen), 201)
    for filters, wanted in [
        ({"where": ["price>9"]}, "moved wider"),
        ({"where": ["price >= 9", "price<1000"]}, "moved plate"),
        ({"where": ["price=100.0"]}, "moved"),
        ({"where": ["price!=9"]}, "block cube moved wider"),
        ({"where": ["price=ask"]}, "cube"),
        ({"where": ["price<50"], "has_feature": ["hole"]}, "plate"),
    ]:
        for source in ({}, {"snapshot": "v1"}):
            found = ok(held.api.post(f"{held.route}/manifest", {"filters": filters, **source}))
            assert [each["part_id"] for each in found["results"]] == wanted.split(), filters
    for bad in (
        {"where": "price"},
        {"where": "price>>1"},
        {"where": "price>1,5"},
        {"has_feature": "x"},
    ):
        refused(held.api.get("/api/parts", **bad), 400)


def test_each_kind_is_one_family_and_a_varied_sample_has_each_new_kind_once():
    chance = np.random.default_rng(0)
    centres = chance.random((30, 36))
    kinds = chance.integers(0, 30, 600)
    points = (centres[kinds] + chance.normal(0, 0.002, (600, 36))).astype(np.float32)
    assert (
        len(Counter(zip(kinds, grouping.group(points), strict=True)))
        == 30
        == len(set(grouping.group(points)))
    )

    for seed in range(5):
        chosen = [at for at, _ in sampling.covering(points, points[kinds < 20], seed)]
        assert (sorted(kinds[chosen[:10]]), sorted(chosen)) == ([*range(20, 30)], [*range(600)])


def test_varied_parts_are_not_chosen_until_the_older_parts_have_descriptors(held):
    older = make.Part(project=held.project)
    Blob.objects.filter(pk=older.blob_id).update(facts_version=1, descriptor=None)
    body = {"method": "diverse", "count": 1}
    assert "no descriptor yet" in refused(held.api.post(f"{held.route}/selections", body), 409)


def test_nearly_every_pair_at_the_limit_is_found_and_no_other():
    chance = np.random.default_rng(0)
    points, steps = chance.normal(0, 0.05, (2, 3000, 36))
    steps *= np.resize([0.039, 0.041], (3000, 1)) / np.linalg.norm(steps, axis=1, keepdims=True)
    one, other = grouping.group(np.vstack([points, points + steps]).astype("f4")).reshape(2, -1)
    assert ((one == other)[::2].mean() > 0.99, (one == other)[1::2].any()) == (True, False)
