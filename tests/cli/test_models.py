import asyncio
import sys

import mcp

from tests.support.clients import Api
from tests.support.factories import sample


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
