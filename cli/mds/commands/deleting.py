"""The commands that remove things for good."""

import json
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from mds.commands import options, prompts
from mds.commands.bulk import All, Parts
from mds.commands.filters import Filters, with_filters
from mds.commands.options import DryRun, IdFile, Project, Yes
from mds.commands.output import count, say, warn
from mds.errors import MdsError, listing

if TYPE_CHECKING:
    from mds.client import Client

_RECEIPT_FORMAT = 1
_SHOWN = 50
_PATIENCE_SECONDS = 30


def delete_after_asking(client: "Client", path: str, what: str, *, yes: bool) -> None:
    """Says what still uses a snapshot or a model, and then deletes it."""
    uses = client.get(f"{path}/uses")["uses"]
    if not any(use["blocks"] for use in uses):
        say("\n".join(use["text"] for use in uses) or f"Nothing uses the {what}.")
        prompts.confirm(f"Delete the {what} for good?", yes=yes)
        client.request("DELETE", path, attempts=1)
        say(f"Deleted the {what}.")
        return
    raise MdsError(" ".join([f"The {what} is still in use.", *(use["text"] for use in uses)]))


@with_filters
def erase(
    parts: Parts = None,
    id_file: IdFile = None,
    every: All = False,
    all_projects: Annotated[
        bool,
        Option(
            "--all-projects", help="Look in every project. You must administer all that you see."
        ),
    ] = False,
    receipt: Annotated[
        Path | None, Option(metavar="FILE", help="Write what was removed, and who had fetched it.")
    ] = None,
    dry_run: DryRun = False,
    yes: Yes = False,
    project: Project = None,
    filters: Filters = None,
) -> None:
    """Remove parts for good: from snapshots, storage and logs too. It is for admins."""
    from mds import id_lists

    if bool(parts or id_file or filters) == every:
        raise MdsError("Say which parts: give their ids or filters, or else --all.")
    if all_projects and project:
        raise MdsError("Give --project or --all-projects, but not both.")
    client = options.connect()
    request: dict[str, Any] = {"filters": filters or {}, "all": every, "all_projects": all_projects}
    if not all_projects:
        request["project"] = client.project(options.not_empty(project, "--project"))["slug"]
    lists = id_lists.read(id_file) if id_file else [[]] if parts else []
    readings = [{**request, "part_ids": [*(parts or []), *each]} for each in lists] or [request]
    tried = [(each, client.post("/api/erasures", {**each, "dry_run": True})) for each in readings]
    request, seen = max(tried, key=lambda pair: pair[1]["count"])
    _show_preview(seen)
    if dry_run or not seen["count"]:
        say("Nothing was erased.")
        return
    if receipt:
        _require_writable(receipt)
    prompts.confirm("Erase them for good?", yes=yes)
    started = client.post("/api/erasures", {**request, "expect": seen["count"]}, repeatable=False)
    # Written at once, as the erasure goes on even if this command is stopped.
    _write(receipt, started, [client.get(f"/api/erasures/{e['id']}") for e in started["erasures"]])
    finished = [_await(client, each["id"]) for each in started["erasures"]]
    _write(receipt, started, finished)
    say(f"Erased {count(started['count'], 'part')}.")
    for each in finished:
        _show_receipt(each)
    say(f"The receipt is in {receipt}." if receipt else f"The receipt is at {client.url}/erasures")


def _show_preview(seen: dict[str, Any]) -> None:
    say(f"To erase: {count(seen['count'], 'part')}.")
    for part in seen["parts"][:_SHOWN]:
        say(f"  {part['project']}/{part['part_id']}" + (" (deleted)" if part["is_deleted"] else ""))
    if seen["count"] > _SHOWN:
        say(f"  and {seen['count'] - _SHOWN:,} more")
    for title, key in (
        ("Snapshots that change", "snapshots"),
        ("Models trained on them", "models"),
    ):
        if seen[key]:
            say(f"{title}: " + ", ".join(f"{e['project']}/{e['name']}" for e in seen[key]))
    if seen["missing"]:
        warn(f"Not found, or erased already: {listing(seen['missing'])}")


def _require_writable(receipt: Path) -> None:
    """A receipt is the only way to repeat its erasure, so it is never overwritten."""
    if receipt.is_file() and receipt.stat().st_size:
        raise MdsError(f"{receipt} exists already. Choose another name for the receipt.")
    receipt.touch()
    receipt.unlink()


def _await(client: "Client", erasure_id: str) -> dict[str, Any]:
    began, told = time.monotonic(), ""
    while (erasure := client.get(f"/api/erasures/{erasure_id}"))["state"] != "succeeded":
        is_stuck = erasure["state"] == "queued" and time.monotonic() - began > _PATIENCE_SECONDS
        news = erasure["error"] or (
            "The erasure is still waiting. Is a worker running?" if is_stuck else ""
        )
        if news not in {"", told}:
            warn(told := news)
        time.sleep(0.3)
    return dict(erasure)


def _write(receipt: Path | None, started: dict[str, Any], erasures: list[dict[str, Any]]) -> None:
    from mds.files import replacing

    if receipt:
        whole = {"format": _RECEIPT_FORMAT, "parts": started["parts"], "erasures": erasures}
        with replacing(receipt) as file:
            file.write(json.dumps(whole, indent=1).encode() + b"\n")


def _show_receipt(erasure: dict[str, Any]) -> None:
    for each in erasure["snapshots"]:
        say(f"The snapshot {each['project']}/{each['name']} now has the digest {each['digest']}")
    for each in erasure["models"]:
        say(f"The model {each['project']}/{each['name']} was trained on them, and stays.")
    if who := sorted({each["who"] for each in erasure["fetched_by"]}):
        say(f"Fetched before by: {', '.join(who)}")
    if kept := erasure["files_kept"]:
        warn(
            f"Still stored, as parts that were not erased have the same bytes: "
            f"{count(len(kept), 'file')} ({listing([sha256[:12] for sha256 in kept])})."
        )
