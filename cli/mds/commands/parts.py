from collections import Counter
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from mds.commands import options
from mds.commands.output import count, say, show_json, show_json_list, show_table, warn
from mds.errors import MdsError, listing


def push(
    paths: Annotated[list[Path], Argument(metavar="PATH...", help="STEP files, or folders.")],
    labels: Annotated[
        Path | None, Option(metavar="CSV", help="With the columns part, face_index, class_name.")
    ] = None,
    approved: Annotated[bool, Option("--approved", help="The labels are ground truth.")] = False,
    tag: Annotated[list[str] | None, Option(metavar="K=V", help="Repeatable.")] = None,
    split: Annotated[str, Option(help="Such as train, val or test.")] = "",
    source: Annotated[str, Option(help="Where the parts came from.")] = "",
    replace: Annotated[
        bool, Option("--replace", help="Replace parts that have other content.")
    ] = False,
    wait: Annotated[bool, Option("--wait", help="Return once geometry and labels are in.")] = False,
    project: options.Project = None,
) -> None:
    """Upload STEP files. Exits 1 if any is refused or, with --wait, fails."""
    from mds import label_files, pushing, sources

    if approved and not labels:
        raise MdsError("--approved says that the labels are ground truth, so it needs --labels.")
    settings = pushing.Options(replace, approved, split, source, _tags(tag or []))
    found = sources.find_step_files(paths)
    client = options.connect()
    target = client.project(project)
    by_part = {}
    if labels:
        read = label_files.read(labels, found, {each["name"] for each in target["classes"]})
        by_part = read.by_part
        if read.other_parts:
            warn(f"Left out the labels of {count(len(read.other_parts), 'part')} not in this push.")
        if not approved and (bare := [part_id for part_id in found if part_id not in by_part]):
            warn(f"{labels} has no labels for {listing(bare)}.")

    files = [pushing.File(part_id, path, by_part.get(part_id)) for part_id, path in found.items()]
    outcomes: Counter[str] = Counter()
    accepted = set()
    for result in pushing.push(client, target["slug"], files, settings):
        outcomes[result.outcome] += 1
        if result.outcome == "refused":
            warn(f"Refused {result.part_id}: {result.message}")
            continue
        accepted.add(result.part_id)
        if result.same_content_as:
            say(f"{result.part_id} has the same content as {result.same_content_as}: stored once.")
        if result.message:
            warn(f"{result.part_id}: {result.message}")

    if wait:
        stalled = "Still waiting. Is a worker running? Ctrl-C is safe: the files are on the server."
        for part in pushing.wait(client, target["slug"], accepted, lambda: warn(stalled)):
            outcomes["failed"] += 1
            warn(f"Failed {part['part_id']}: {part['error']}")
    summary = ", ".join(f"{number:,} {outcome}" for outcome, number in outcomes.items())
    say(f"Pushed {count(len(files), 'file')} to {target['slug']}: {summary}.")
    if outcomes["refused"] or outcomes["failed"]:
        raise typer.Exit(1)


def _tags(written: list[str]) -> dict[str, str]:
    tags: dict[str, str] = {}
    for text in written:
        key, _, value = (each.strip() for each in text.partition("="))
        if not (key and value):
            raise MdsError(f"Write --tag as key=value, not {text!r}.")
        if tags.setdefault(key, value) != value:
            raise MdsError(f"The tag {key} is given two values.")
    return tags


def query(
    only_count: Annotated[bool, Option("--count", help="Print only how many.")] = False,
    as_json: options.AsJSON = False,
    status: options.Status = None,
    split: options.Split = None,
    source: options.Source = None,
    tags: options.Tags = None,
    features: options.Features = None,
    limit: options.Limit = None,
    project: options.Project = None,
) -> None:
    """List a project's parts."""
    client = options.connect()
    filters = options.filters(status, split, source, tags, features)
    filters["project"] = client.project(project)["slug"]
    if only_count:
        total = client.get("/api/parts/count", **filters)["count"]
        show_json(min(total, limit or total))
        return
    parts = client.rows("/api/parts", limit=limit, **filters)
    if as_json:
        show_json_list(parts)
        return
    columns = ["part_id", "annotation_status", "face_count", "split"]
    rows = ([*(part[name] for name in columns), part["error"] or part["warning"]] for part in parts)
    show_table(["PART", "STATUS", "FACES", "SPLIT", "NOTE"], rows, empty="No part matches.")


def pull(
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to fill.")],
    snapshot: Annotated[str | None, Option(metavar="NAME_OR_PIN")] = None,
    part_ids_from: Annotated[
        Path | None, Option(metavar="FILE", help="A JSON list, or one id a line.")
    ] = None,
    status: options.Status = None,
    split: options.Split = None,
    source: options.Source = None,
    tags: options.Tags = None,
    features: options.Features = None,
    limit: options.Limit = None,
    project: options.Project = None,
) -> None:
    """Download STEP files, with labels.csv and manifest.json."""
    from mds import id_lists, pulling

    if snapshot == "":
        raise MdsError("--snapshot is empty. Leave it out to pull the project as it is now.")
    lists = id_lists.read(part_ids_from) if part_ids_from else None
    filters = options.filters(status, split, source, tags, features)
    client, selection = options.connect(), pulling.Selection(snapshot, filters, limit=limit)
    if lists:
        pulled = pulling.pull_listed(client, client.project(project), selection, output, lists)
    else:
        pulled = pulling.pull(client, client.project(project), selection, output)

    origin = f" of {pulled.snapshot}" if pulled.snapshot else ""
    say(
        f"Pulled {count(pulled.downloaded + pulled.skipped, 'part')}{origin} into {output}: "
        f"{pulled.downloaded:,} downloaded, {pulled.skipped:,} already there."
    )
    if pulled.unlabelled:
        warn(f"Without approved labels, so not in labels.csv: {count(pulled.unlabelled, 'part')}.")
    if pulled.renamed:
        warn(f"Renamed so that no names clash on any disk: {listing(pulled.renamed)}.")
    if pulled.strangers > 0:
        warn(f"The folder also holds {count(pulled.strangers, 'STEP file')} not from this pull.")


def verify(folder: Annotated[Path, Argument(metavar="DIR")]) -> None:
    """Check a pulled folder against its manifest and digest, offline."""
    from mds import verifying

    verdict = verifying.verify(folder)
    for problem in verdict.problems:
        warn(problem)
    if verdict.problems:
        raise typer.Exit(1)
    digest = f"digest {verdict.digest}" if verdict.digest else "not a whole snapshot, so no digest"
    say(f"Intact: {count(verdict.part_count, 'part')}, {digest}.")
