"""From a pull to a dataset, and predictions back."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mds as library
from mds import layout
from tests.support.factories import sample


def test_ranks_pull_arrays_into_one_folder_and_predictions_come_back(mds, folder, tmp_path):
    mds("push", folder, "--labels=labels.csv", "--approved", "--split=train", "--tag=k=v", "--wait")
    (tmp_path / "ids.txt").write_text("a\nb\n")
    assert "2 parts" in mds("snapshot", "create", "v1", "--part-ids-from", "ids.txt").stdout
    pull = (
        "pull",
        "--snapshot=v1",
        "--with",
        "graph",
        "--with",
        "mesh",
        "-o",
        out := tmp_path / "o",
    )

    with ThreadPoolExecutor(3) as ranks:
        said = sorted(each.stdout for each in ranks.map(lambda _: mds(*pull), range(3)))

    assert ["2 downloaded" in each for each in said] == [False, False, True]
    verdict = library.verify(out)
    assert (bool(verdict.digest), verdict.problems, verdict.extra) == (True, [], [])
    assert not (out / layout.LOCK).exists()
    parts = pickle.loads(pickle.dumps(library.Dataset(out, split="train")))
    for seed, part in enumerate(parts):
        assert [parts.classes[each] for each in part["labels"]] == sample(seed).labels
        for face, grid in enumerate(part["face_grid"]):
            corners = part["vertices"][part["triangles"][part["face_index"] == face]].reshape(-1, 3)
            assert np.allclose(
                corners.mean(axis=0),
                grid[..., :3].mean(axis=(0, 1)),
                atol=np.ptp(corners, axis=0).max(),
            )
    batch = parts.collate([parts[0], parts[1]])
    faces = len(batch["labels"])
    assert (batch["edge_index"].max(), batch["face_index"].max()) == (faces - 1, faces - 1)
    assert batch["triangles"].max() == len(batch["vertices"]) - 1
    with pytest.raises(library.MdsError, match=r"no split 'test'\. It has 'train'"):
        library.Dataset(out, split="test")

    lines = json.dumps({"part_id": "a", "labels": ["stock"] * len(sample(0).labels)})
    push = ("predictions", "push", "-", "--model=net", "--snapshot=v1", "--json")
    done = mds(*push, "--min-accuracy=0.99", stdin=lines, check=False)
    accuracy = sample(0).labels.count("stock") / len(sample(0).labels)
    assert (done.returncode, json.loads(done.stdout)["accuracy"]) == (1, accuracy)
    assert "not scored: 1 part: b." in done.stderr
    mds(*push, f"--min-accuracy={accuracy}", "--split=train", stdin=lines)
    assert "WORST PARTS" in mds("predictions", "show", "net").stdout
    assert "Worse on 0 parts" in mds("models", "compare", "net", "net").stdout
    assert "net is in use" in mds("models", "use", "net").stdout

    (out / "graphs/a.npz").write_bytes(b"")
    (out / "meshes/b.npz").unlink()
    assert library.verify(out).problems == [
        "graphs/a.npz has been altered.",
        "meshes/b.npz is missing.",
    ]
    mds(*pull)
    manifest = json.loads((out / "manifest.json").read_text())
    (out / "manifest.json").write_text(json.dumps(manifest, indent=2))
    assert library.verify(out).problems == []
    manifest["parts"][1]["tags"]["k"] = "other"
    (out / "manifest.json").write_text(json.dumps(manifest))
    assert library.verify(out).problems == ["manifest.json has been edited since it was pulled."]
    mds("pull", "--snapshot=v1", "--prune", "-o", out)
    assert {path.name for path in out.iterdir()} == {
        "a.step",
        "b.step",
        "labels.csv",
        "manifest.json",
    }


def test_a_part_that_cannot_be_converted_is_named_and_the_unlabelled_rest_load(
    mds, folder, tmp_path
):
    (folder / "b.step").write_bytes(sample(1).step[:2000])
    mds("push", folder, "--wait", check=False)

    done = mds("pull", "--with=graph,mesh", "-o", out := tmp_path / "out")

    assert "Could not convert b: The file is" in done.stderr
    assert library.verify(out).problems == []
    parts = library.Dataset(out)
    assert (parts.part_ids, parts.unconverted) == (["a", "c"], ["b"])
    assert parts[1]["labels"].tolist() == [-1] * len(sample(2).labels)
    assert "Use graph, mesh or pmi" in mds.fails("pull", "--with=voxels", "-o", out)
