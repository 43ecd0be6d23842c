"""Push, label, review, snapshot and pull, through nothing but the public interface."""

import csv
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from tests.support import shared
from tests.support.factories import sample


class Parts(NamedTuple):
    folder: Path
    labels: Path
    label_set: str


def generated_parts(folder, count):
    (folder / "parts").mkdir()
    with (folder / "labels.csv").open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(["part", "face_index", "class_name"])
        for seed in range(count):
            (folder / f"parts/block-{seed}.step").write_bytes(sample(seed).step)
            rows.writerows((f"block-{seed}", *each) for each in enumerate(sample(seed).labels))
    return Parts(folder / "parts", folder / "labels.csv", "mfcad++")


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


def run(given, mds, engineer, annotators, tmp_path):
    """Returns how many parts and labels were pulled."""
    originals = {path.name: path.read_bytes() for path in given.folder.glob("*.step")}
    mds("push", given.folder, "--labels", given.labels, "--wait")
    assert (
        mds("query", "--count", "--annotation-status", "pre-labeled").stdout
        == f"{len(originals)}\n"
    )

    start = threading.Barrier(len(annotators))
    with ThreadPoolExecutor(len(annotators)) as pool:
        shares = list(pool.map(drain, annotators, [start] * len(annotators)))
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
    assert labels == labels_in(given.labels)

    path = f"/api/parts/{parts[0]['id']}"
    all_stock = {str(face): "stock" for face in range(parts[0]["face_count"])}
    engineer.post(f"{path}/submit", json={"labels": all_stock}).raise_for_status()
    engineer.post(f"{path}/review", json={"decision": "approve"}).raise_for_status()
    mds("snapshot", "create", "v2")
    assert "0 added, 0 removed, 1 changed" in mds("snapshot", "diff", "v1", "v2").stdout
    mds("pull", "--snapshot", "v1", "--output", tmp_path / "second")
    assert contents(tmp_path / "second") == pulled
    return len(originals), len(labels)
