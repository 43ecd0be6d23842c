"""Starts jobs on the server, and waits for them."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from mds import progress
from mds.client import Client, project_path
from mds.errors import MdsError

PAUSE_SECONDS = 0.5
PATIENCE_SECONDS = 30
Warn = Callable[[str], None]


def train(
    client: Client, slug: str, snapshot: str, name: str, parameters: Mapping[str, Any]
) -> dict[str, Any]:
    body = {"snapshot": snapshot, "name": name, "parameters": parameters}
    return dict(client.post(project_path(slug, "trainings"), body, repeatable=False))


def infer(client: Client, slug: str, model: str, filters: Mapping[str, Any]) -> dict[str, Any]:
    body = {"model": model, "filters": filters}
    return dict(client.post(project_path(slug, "inference-runs"), body, repeatable=False))


def await_training(client: Client, slug: str, name: str, warn: Warn) -> dict[str, Any]:
    path = project_path(slug, "models", name, "training")
    return _await(client, path, "Training", "model", lambda now: (now["percent"], 100), warn)


def await_inference(client: Client, run_id: str, warn: Warn) -> dict[str, Any]:
    path = f"/api/inference-runs/{run_id}/progress"
    return _await(client, path, "Inference", "run", lambda now: (now["done"], now["total"]), warn)


def await_arrays(count: Callable[[bool], Mapping[str, int]], warn: Warn) -> None:
    """`count` asks the server how far they are, and first to make them if it is given True."""
    now, warn_at = count(True), time.monotonic() + PATIENCE_SECONDS
    at_first, pause = now["waiting"], PAUSE_SECONDS / 2
    with progress.bar("Making arrays") as bar:
        while now["waiting"]:
            bar.update(completed=now["total"] - now["waiting"], total=now["total"])
            if now["waiting"] == at_first and time.monotonic() > warn_at:
                warn("No arrays are made yet. Is a worker running? Ctrl-C leaves them queued.")
                at_first = 0
            time.sleep(pause := min(pause * 1.2, 10 * PAUSE_SECONDS))
            now = count(False)


def _await(
    client: Client,
    path: str,
    what: str,
    holds_state: str,
    measure: Callable[[Any], tuple[int, int]],
    warn: Warn,
) -> dict[str, Any]:
    warn_at: float | None = time.monotonic() + PATIENCE_SECONDS
    with progress.bar(what) as bar:
        while (state := (now := client.get(path))[holds_state]["state"]) in {"queued", "running"}:
            done, total = measure(now)
            bar.update(completed=done, total=total or None)
            if state == "queued" and warn_at and time.monotonic() > warn_at:
                warn("The job has not started. Is a worker running? Ctrl-C leaves it queued.")
                warn_at = None
            time.sleep(PAUSE_SECONDS)
    if state != "succeeded":
        raise MdsError(f"{what} failed. {now['error']}" if now["error"] else f"{what} was {state}.")
    return dict(now)
