"""`mds tag --from`. The server reads the table, and this shows what it made of it."""

import gzip
import sys
from pathlib import Path
from typing import Any

import typer

from mds import changing
from mds.client import project_path
from mds.commands import options, prompts
from mds.commands.bulk import conclude
from mds.commands.output import CONTROLS, count, say, warn
from mds.errors import MdsError, listing


def tag_from(
    path: Path, answers: dict[str, str], project: str | None, *, dry_run: bool, yes: bool
) -> None:
    written = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    client, content = options.connect(), gzip.compress(written, 6)
    route = project_path(slug := client.project(project)["slug"], "tag-table")

    def send(**query: bool) -> dict[str, Any]:
        return dict(client.request("POST", route, params=answers | query, content=content))

    while question := (report := send(dry_run=dry_run or not yes))["question"]:
        answers[question["key"]] = _ask(question, may_ask=sys.stdin.isatty() and not yes)
    _describe(slug, report)
    if dry_run or not report["count"]:
        say("Nothing was changed.")
        raise typer.Exit(0 if dry_run else 1)
    if not report["change"]:
        prompts.confirm("Go ahead?", yes=False)
        report = send()
    if not report["change"]:
        raise MdsError("The project's parts have changed meanwhile. Nothing was tagged.")
    started = client.get(f"/api/bulk-changes/{report['change']['id']}")
    conclude(changing.follow(client, started, warn))
    raise typer.Exit(1 if report["refused_count"] else 0)


def _ask(question: dict[str, Any], *, may_ask: bool) -> str:
    choices = " or ".join(map(repr, question["options"]))
    if not may_ask:
        flag = "--" + question["key"].replace("_", "-")
        raise MdsError(f"{question['text']} Pass {flag} with {choices}. Nothing was changed.")
    while True:
        answer = str(typer.prompt(CONTROLS.sub("?", f"{question['text']} {choices}"), err=True))
        if answer in question["options"]:
            return answer


def _describe(slug: str, report: dict[str, Any]) -> None:
    keys = ", ".join(report["columns"].values())
    say(f"{slug}: the table has {keys} for {count(report['count'], 'part')}.")
    if report["example"]:
        say(f"For example, {report['example']}")
    if seen := report["preview"]:
        among = f"Of the first {seen['tried']:,}, " if seen["tried"] < seen["count"] else ""
        say(f"{among}{seen['changed']:,} would change, {seen['unchanged']:,} already as asked.")
    for note in report["notes"]:
        warn(note)
    if total := report["unmatched_count"]:
        warn(f"No part matches {count(total, 'row')}: {listing(report['unmatched'][:50], 50)}.")
    for problem in report["refused"][:50]:
        warn(f"Left out {problem}")
    if report["refused_count"] > 50:
        warn(f"In all, {count(report['refused_count'], 'row')} are left out.")
