"""Changes many parts at once: asks what a change would do, starts it, and follows it."""

import re
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from mds import progress
from mds.client import Client, project_path

PAUSE_SECONDS = 0.5
PATIENCE_SECONDS = 30
UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
Body = dict[str, Any]


def preview(
    client: Client, slug: str, change: Mapping[str, Any], lists: Sequence[Sequence[str]] = ()
) -> tuple[Body, Body]:
    """Returns the request for the change, and what it would do.

    Each of `lists` is one reading of the ids that were given. The one that finds most parts wins.
    """
    choices: list[Body] = [{"part_ids": list(ids)} for ids in lists]
    if lists and lists[0] and all(map(UUID.fullmatch, lists[0])):
        choices.append({"ids": list(lists[0])})
    requests = [{**change, **choice} for choice in choices or [{}]]
    path = project_path(slug, "bulk-changes")
    tried = [(each, client.post(path, {**each, "dry_run": True})) for each in requests]
    return max(tried, key=lambda pair: pair[1]["count"])


def start(client: Client, slug: str, request: Mapping[str, Any]) -> Body:
    return dict(client.post(project_path(slug, "bulk-changes"), request, repeatable=False))


def follow(client: Client, change: Body, warn: Callable[[str], None]) -> Body:
    """Waits until the change has ended, and returns it."""
    moved_at = time.monotonic()
    with progress.bar("Changing", change["count"]) as bar:
        while change["state"] == "running":
            bar.update(completed=(done := change["done"]))
            time.sleep(PAUSE_SECONDS)
            change = client.get(f"/api/bulk-changes/{change['id']}")
            if change["done"] != done:
                moved_at = time.monotonic()
            elif time.monotonic() - moved_at > PATIENCE_SECONDS:
                warn("The change is not moving. Is a worker running?")
                moved_at = float("inf")
    return change
