"""Sends a model's predictions to be scored."""

import gzip
import io
import shutil
import sys
from pathlib import Path
from typing import Any

from mds.client import Client, project_path


def push(client: Client, slug: str, path: Path, model: str, snapshot: str | None) -> dict[str, Any]:
    """The path `-` is standard input. The server checks the lines, and stores all or none."""
    with gzip.GzipFile(fileobj=(packed := io.BytesIO()), mode="wb", compresslevel=6) as body:
        if str(path) == "-":
            shutil.copyfileobj(sys.stdin.buffer, body)
        else:
            with path.open("rb") as file:
                shutil.copyfileobj(file, body)
    route = project_path(slug, "models", model, "predictions")
    query = {"snapshot": snapshot} if snapshot else {}
    return dict(client.request("POST", route, params=query, content=packed.getvalue()))
