"""A whole push: finds the files and their labels, sends them, and waits for the workers."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mds import label_files, pushing, sources
from mds.client import Client
from mds.errors import MdsError, listing
from mds.formats import Format, reading
from mds.label_files import LabelFile
from mds.pushing import File, Options, Result

Warn = Callable[[str], None]


def push_paths(
    client: Client,
    project: Mapping[str, Any],
    paths: Sequence[Path],
    options: Options,
    *,
    labels: Path | Format | None = None,
    wait: bool = False,
    warn: Warn,
) -> list[Result]:
    """Pushes the STEP files under `paths`, and returns one result for each.

    With `wait`, a file that a worker fails to process gets a second result, `failed`.
    """
    if options.approved and not labels:
        raise MdsError("--approved is for ground truth, so it needs --labels or --format.")
    if options.keep_labels and not options.replace:
        raise MdsError("--keep-labels is for files that are replaced, so it needs --replace.")
    with tempfile.TemporaryDirectory(prefix="mds-") as scratch:
        found = sources.find_step_files(paths, Path(scratch))
        classes = {each["name"] for each in project["classes"]}
        files, table = _with_labels(found, labels, classes, warn)
        bare = [file.part_id for file in files if not file.labels]
        if labels and bare and not options.approved:
            warn(f"There are no labels for {listing(bare)}.")
        by_split = defaultdict(list)
        for file in files:
            by_split[options.split or file.split].append(file)
        results = [
            result
            for split, group in by_split.items()
            for result in pushing.push(
                client, project["slug"], group, replace(options, split=split)
            )
        ]
    if wait:
        accepted = {result.part_id for result in results if result.outcome != "refused"}
        stalled = "Still waiting. Is a worker running? Ctrl-C is safe: the files are on the server."
        failed = pushing.wait(client, project["slug"], accepted, lambda: warn(stalled))
        results += [Result(part["part_id"], "failed", part["error"]) for part in failed]
    return [replace(each, message=table.locate(each.part_id, each.message)) for each in results]


def _with_labels(
    found: dict[str, Path], labels: Path | Format | None, classes: set[str], warn: Warn
) -> tuple[list[File], LabelFile]:
    if isinstance(labels, Format):
        return reading.read(labels, found, classes), LabelFile({}, [])
    read = label_files.read(labels, found, classes) if labels else LabelFile({}, [])
    if read.other_parts:
        warn(f"Left out the labels of parts not in this push: {listing(read.other_parts, 3)}.")
    return [File(part_id, path, read.by_part.get(part_id)) for part_id, path in found.items()], read
