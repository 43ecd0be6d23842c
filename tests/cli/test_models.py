import asyncio
import json
import sys

import mcp

from tests.support import shapes, shared
from tests.support.clients import Api
from tests.support.factories import sample


def test_a_model_trained_on_150_mfcad_parts_labels_the_other_50_however_they_lie(
    mds, team, cad, tmp_path
):
    """MFCAD's faces keep their order when a part is written again, so its labels still fit."""
    files, labels = sorted((cad / "mfcad").glob("*.step")), cad / "mfcad_labels.csv"
    Api(team.member("admin")).post(
        "/api/projects", {"slug": "mfcad", "name": "M", "label_set": "mfcad"}
    )
    here = ("--project", "mfcad")
    (turned := tmp_path / "turned").mkdir()
    for seed, path in enumerate(files[3::4]):
        (turned / path.name).write_bytes(shapes.turned_and_moved(path.read_bytes(), seed))
    approved = ("--labels", labels, "--approved", *here)
    mds("push", *files[3::4], "--split", "test", *approved)
    mds("push", *sorted(set(files) - set(files[3::4])), "--split", "train", *approved, "--wait")
    mds("snapshot", "create", "v1", *here)

    metrics = json.loads(mds("train", "--snapshot", "v1", "--wait", "--json", *here).stdout)[
        "metrics"
    ]

    assert (metrics["train_parts"], metrics["held_out_parts"]) == (150, 50)
    assert metrics["accuracy"] >= 0.99

    mds("push", turned, "--replace", "--wait", *here)
    said = mds("infer", "--annotation-status", "pre-labeled", "--wait", *here).stdout
    assert said == "Ran model-1 on 50 parts: 50 pre-labelled.\n"
    truth = {(r["part"], r["face_index"]): r["class_name"] for r in shared.read_csv(labels)}
    api = Api(team.member("viewer"))
    right = [
        truth[part["part_id"], face] == name
        for part in api.results("/api/parts", project="mfcad", annotation_status="pre-labeled")
        for face, name in api.results(f"/api/parts/{part['id']}/annotations")[0]["labels"].items()
    ]
    assert len(right) == metrics["faces"]
    assert sum(right) / len(right) >= 0.95


def test_train_and_infer_say_why_they_cannot(mds, folder):
    mds("push", folder / "a.step", "--labels", "labels.csv", "--approved", "--wait")
    mds("snapshot", "create", "v1")

    assert "no trained model yet" in mds.fails("infer")
    assert "--set takes K=V" in mds.fails("train", "--snapshot", "v1", "--set", "fast")
    failure = mds.fails("train", "--snapshot", "v1", "--set", "max_iter=3", "--wait")
    assert "Training failed. Training needs two different labelled files" in failure
    assert "model-1  failed" in mds("models").stdout


def test_the_official_mcp_client_with_a_read_key_gets_only_reading_tools(server, team, tmp_path):
    engineer = Api(team.member("engineer"))
    engineer.push(team.project, {"a": sample(1).step})
    environment = {"MDS_URL": server.url, "MDS_API_KEY": engineer.with_key("read").key["key"]}
    program = mcp.StdioServerParameters(
        command=sys.executable,
        args=["-m", "mds", "mcp"],
        env={**environment, "HOME": str(tmp_path)},
    )
    project = {"project": team.project.slug}

    async def talk():
        async with mcp.Client(program) as client:
            return (
                (await client.list_tools()).tools,
                await client.call_tool("query_parts", project),
                await client.call_tool("tag_part", {**project, "part_id": "a", "tags": {"k": "v"}}),
            )

    listed, read, written = asyncio.run(talk())

    assert {tool.name for tool in listed} == {
        "list_projects",
        "query_parts",
        "read_part",
        "project_statistics",
    }
    assert all(tool.annotations.read_only_hint for tool in listed)
    assert [part["part_id"] for part in read.structured_content["results"]] == ["a"]
    assert (written.is_error, "parts.own.update" in written.content[0].text) == (True, True)
    assert engineer.results("/api/parts")[0]["tags"] == {}
