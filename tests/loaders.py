"""`make loaders`: pulled folders in PyTorch and Hugging Face's `datasets`, and the example.

Those libraries are large, and one shares a name with an app, so they get their own environment.
"""

import json
import os
import re

import pytest

from tests.cli.conftest import mds  # noqa: F401
from tests.support.installation import run
from tests.support.shared import ROOT

PYTHON = os.environ.get("LOADERS_PYTHON", ROOT / ".tools/loaders/bin/python")
OFFLINE = {"HF_HUB_OFFLINE": "1", "HF_HUB_DISABLE_TELEMETRY": "1"}


@pytest.fixture
def python(mds, cad):  # noqa: F811
    """Runs that environment's Python, once the project has the 40 MFCAD++ parts and a snapshot."""
    mds("push", cad / "more/mfcadpp", "--format=mfcad++", "--approved", "--wait")
    mds("split", "train=3", "test=1")
    mds("tag", "lot=7", "--split=test", "--yes")
    mds("snapshot", "create", "v1")
    environment = {**mds.environment, **OFFLINE}
    return lambda *arguments: run([PYTHON, *arguments], environment, cwd=mds.home).stdout


def test_the_example_trains_and_is_scored(mds, python):  # noqa: F811
    mds("pull", "--snapshot=v1", "--with=graph,mesh", "-o", "data")
    loading = """
import mds, torch.utils.data as data
parts = mds.Dataset("data")
singly = data.DataLoader(parts, shuffle=True, num_workers=2, multiprocessing_context="spawn")
joined = data.DataLoader(parts, 16, collate_fn=parts.collate)
print(sum(each["labels"].numel() for each in singly))
print(sum(len(each["face_grid"]) for each in joined))
"""
    assert python("-c", loading).split() == ["1335", "1335"]

    print(said := python(ROOT / "examples/train_graph_network.py", "data"))

    assert float(re.search(r"test: ([\d.]+)%", said)[1]) > 60


def test_the_jsonl_export_loads_with_its_splits(mds, python):  # noqa: F811
    mds("pull", "--snapshot=v1", "--format=jsonl", "-o", "export")
    loading = """
import datasets, json
found = datasets.load_dataset("./export")
print(json.dumps({name: rows.to_list() for name, rows in found.items()}))
"""
    found = json.loads(python("-c", loading))

    parts = json.loads((mds.home / "export/manifest.json").read_text())["parts"]
    loaded = {r["part_id"]: (split, r["class_ids"]) for split, rows in found.items() for r in rows}
    assert loaded == {part["part_id"]: (part["split"], part["labels"]) for part in parts}
    assert found["test"][0]["tags"] == [{"key": "lot", "value": "7"}]
