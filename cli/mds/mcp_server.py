"""Offers the server's tools over MCP. The server decides, on each call, what the caller may do."""

import asyncio
import json
from typing import Any
from urllib.parse import quote

from mcp import types
from mcp.server import Server
from mcp.server.stdio import stdio_server

from mds.client import Client
from mds.errors import MdsError


def serve(client: Client) -> None:
    # Fail at start-up on a bad address or key. Otherwise the MCP client would show no tools.
    client.get("/api/tools")

    async def list_tools(context: Any, params: Any) -> types.ListToolsResult:
        listed = await asyncio.to_thread(client.get, "/api/tools")
        return types.ListToolsResult(tools=[_described(each) for each in listed["results"]])

    async def call_tool(context: Any, params: types.CallToolRequestParams) -> types.CallToolResult:
        path = "/api/tools/" + quote(params.name, safe="").replace(".", "%2E")
        arguments = params.arguments or {}
        try:
            answer = await asyncio.to_thread(client.post, path, arguments, repeatable=False)
        except MdsError as error:
            return types.CallToolResult(content=[types.TextContent(text=str(error))], is_error=True)
        text = types.TextContent(text=json.dumps(answer))
        return types.CallToolResult(content=[text], structured_content=answer)

    asyncio.run(_run(Server("partkeep", on_list_tools=list_tools, on_call_tool=call_tool)))


async def _run(server: Server[Any]) -> None:
    async with stdio_server() as (reading, writing):
        await server.run(reading, writing, server.create_initialization_options())


def _described(tool: dict[str, Any]) -> types.Tool:
    return types.Tool(
        name=tool["name"],
        description=tool["description"],
        input_schema=tool["input_schema"],
        annotations=types.ToolAnnotations(read_only_hint=tool["only_reads"]),
    )
