"""The whole job on public parts, through nothing but the public interface, with files in S3."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support import shapes, shared
from tests.support.installation import Installation, Mds
from tests.support.world import PASSWORD

ANNOTATORS = 16


def labels_in(path):
    return {(row["part"], row["face_index"]): row["class_name"] for row in shared.read_csv(path)}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def drain(http, start):
    """Accepts the pre-labels of every part that the queue hands out."""
    done = []
    start.wait()
    while (claim := http.post("/functions/v1/claim-next-part").raise_for_status().json())["id"]:
        path = f"/api/parts/{claim['id']}"
        [pre_label] = http.get(f"{path}/annotations").json()["results"]
        assert pre_label["model_assisted"]
        http.post(f"{path}/submit", json={"labels": pre_label["labels"]}).raise_for_status()
        done.append(claim["part_id"])
    return done


@pytest.fixture(scope="module")
def team(migrated_home, s3):
    site = Installation(migrated_home(), **s3.environment)
    with site.serving():
        for name, role in {"admin": "workspace_admin", "engineer": "ml_engineer"}.items():
            email = f"{name}@example.com"
            site.manage("onboard", email, "--role", role, "--password-stdin", stdin=PASSWORD)
        admin, engineer = (
            site.sign_in(f"{n}@example.com", PASSWORD) for n in ("admin", "engineer")
        )
        annotators = [
            site.invite(admin, f"a{n}@example.com", "annotator") for n in range(ANNOTATORS)
        ]
        project = {"slug": "mfcad", "name": "MFCAD", "label_set": "mfcad"}
        assert admin.post("/api/projects", json=project).status_code == 201

        mds = Mds(site.home / "user")
        mds("init", "--url", site.url)
        mds("login", "--email", "Engineer@example.com", "--password-stdin", stdin=PASSWORD)
        yield site, mds, admin, engineer, annotators


def test_push_label_review_snapshot_and_pull(cad, team, tmp_path):
    site, mds, _, engineer, annotators = team
    mds("push", cad / "mfcad", "--labels", cad / "mfcad_labels.csv", "--wait")
    assert mds("query", "--count", "--annotation-status", "pre-labeled").stdout == "200\n"

    start = threading.Barrier(ANNOTATORS)
    with ThreadPoolExecutor(ANNOTATORS) as pool:
        shares = list(pool.map(drain, annotators, [start] * ANNOTATORS))
    originals = {path.name: path.read_bytes() for path in (cad / "mfcad").glob("*.step")}
    assert sorted(f"{name}.step" for share in shares for name in share) == sorted(originals)
    assert sum(map(bool, shares)) > 1

    parts = json.loads(mds("query", "--json", "--annotation-status", "in-review").stdout)
    for part in parts:
        decision = {"decision": "approve"}
        engineer.post(f"/api/parts/{part['id']}/review", json=decision).raise_for_status()
    mds("snapshot", "create", "v1")
    mds("pull", "--snapshot", "v1", "--output", tmp_path / "first")

    pulled = contents(tmp_path / "first")
    assert {name: pulled[name] for name in pulled if name.endswith(".step")} == originals
    labels = labels_in(tmp_path / "first/labels.csv")
    assert len(labels) == 4479
    assert labels == labels_in(cad / "mfcad_labels.csv")

    path = f"/api/parts/{parts[0]['id']}"
    all_stock = {str(face): "stock" for face in range(parts[0]["face_count"])}
    engineer.post(f"{path}/submit", json={"labels": all_stock}).raise_for_status()
    engineer.post(f"{path}/review", json={"decision": "approve"}).raise_for_status()
    mds("snapshot", "create", "v2")
    assert "0 added, 0 removed, 1 changed" in mds("snapshot", "diff", "v1", "v2").stdout
    mds("pull", "--snapshot", "v1", "--output", tmp_path / "second")
    assert contents(tmp_path / "second") == pulled

    assert not (site.home / "files").exists()
    assert "Traceback" not in site.log.read_text()


def test_a_model_trained_on_150_parts_labels_the_other_50_however_they_lie(cad, team, tmp_path):
    """MFCAD's faces keep their order when a part is written again, so its labels still fit."""
    _, mds, admin, engineer, _ = team
    admin.post("/api/projects", json={"slug": "learn", "name": "Learn", "label_set": "mfcad"})
    files, labels = sorted((cad / "mfcad").glob("*.step")), cad / "mfcad_labels.csv"
    held_out, here = files[3::4], "--project=learn"
    for seed, path in enumerate(held_out):
        (tmp_path / path.name).write_bytes(shapes.turned_and_moved(path.read_bytes(), seed))
    approved = ("--labels", labels, "--approved", "--wait", here)
    mds("push", *held_out, "--split=test", *approved)
    mds("push", *sorted(set(files) - set(held_out)), "--split=train", *approved)
    mds("snapshot", "create", "v1", here)

    metrics = json.loads(mds("train", "--snapshot=v1", "--wait", "--json", here).stdout)["metrics"]

    assert (metrics["train_parts"], metrics["held_out_parts"]) == (150, 50)
    assert metrics["accuracy"] >= 0.99

    mds("push", tmp_path, "--replace", "--wait", here)
    said = mds("infer", "--annotation-status=pre-labeled", "--wait", here).stdout
    assert said == "Ran model-1 on 50 parts: 50 pre-labelled.\n"
    truth, waiting = labels_in(labels), "/api/parts?project=learn&annotation_status=pre-labeled"
    right = []
    for part in engineer.get(waiting).json()["results"]:
        newest = engineer.get(f"/api/parts/{part['id']}/annotations").json()["results"][0]
        right += [truth[part["part_id"], face] == name for face, name in newest["labels"].items()]
    assert len(right) == metrics["faces"]
    assert sum(right) / len(right) >= 0.95
