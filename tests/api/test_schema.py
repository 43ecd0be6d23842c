import copy
import json

import pytest

from tests.api.compatibility import FILE, ROOT, breaks
from tests.support.clients import Visitor

COMMITTED = json.loads((ROOT / FILE).read_text())


def test_the_committed_schema_is_the_one_that_is_served(db):
    assert Visitor().get("/api/schema").json() == COMMITTED, "Run `make schema`."


def body(schema):
    return {"content": {"application/json": {"schema": schema}}}


@pytest.mark.parametrize(
    ("place", "value", "found"),
    [
        ("paths /api/me get", None, "GET /api/me is gone."),
        ("paths /api/projects post responses 201", None, "no longer answers 201"),
        ("components schemas PartOut properties blob_hash", None, "has lost blob_hash"),
        (
            "components schemas PartOut properties face_count type",
            "string",
            "face_count has another type",
        ),
        ("components schemas PartOut properties id nullable", True, "id has another type"),
        ("components schemas ProjectInRequest required", ["workspace"], "now requires workspace"),
        (
            "components schemas ProjectInRequest properties slug maxLength",
            5,
            "slug has a tighter limit",
        ),
        ("components schemas DecisionEnum enum", ["approve"], "decision takes fewer values"),
        ("paths /api/me get requestBody", body({"required": ["why"]}), "now requires why"),
        ("paths /api/me get requestBody", body({"type": "array"}), "takes another type"),
        ("paths /api/me get requestBody", body({"type": "object", "properties": {"why": {}}}), ""),
        ("components schemas PartOut properties colour", {"type": "string"}, ""),
        ("components schemas ProjectInRequest properties slug maxLength", 500, ""),
        ("components schemas DecisionEnum enum", ["approve", "reject", "defer"], ""),
    ],
)
def test_a_breaking_change_is_told_from_an_addition(place, value, found):
    inner = changed = copy.deepcopy(COMMITTED)
    *steps, last = place.split()
    for step in steps:
        inner = inner[step]
    inner[last] = value
    if value is None:
        del inner[last]

    sentences = " ".join(breaks(COMMITTED, changed))

    assert (found in sentences, bool(sentences)) == (True, bool(found))
