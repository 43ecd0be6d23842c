import math
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from mds.commands import options
from mds.commands.filters import Filters, with_filters
from mds.commands.output import count, say, show_json, show_json_list, show_table, warn
from mds.errors import MdsError, listing
from mds.formats import Format


def push(
    paths: Annotated[list[Path], Argument(metavar="PATH...", help="CAD files, folders or zips.")],
    labels: Annotated[
        Path | None,
        Option(metavar="CSV", help="Labels, in the columns part, face_index, class_name."),
    ] = None,
    format: Annotated[Format | None, Option(help="Read labels in this data set's format.")] = None,
    approved: Annotated[bool, Option("--approved", help="The labels are ground truth.")] = False,
    tag: Annotated[
        list[str] | None, Option(metavar="K=V", help="Tag every part. Repeatable.")
    ] = None,
    split: Annotated[str, Option(help="Such as train, val or test.")] = "",
    source: Annotated[str, Option(help="Where the parts came from.")] = "",
    replace: Annotated[
        bool, Option("--replace", help="Replace a part of the same name whose file differs.")
    ] = False,
    wait: Annotated[
        bool, Option("--wait", help="Wait until the server has processed the files.")
    ] = False,
    project: options.Project = None,
    keep_labels: Annotated[
        bool, Option("--keep-labels", help="With --replace, keep the labels of faces that match.")
    ] = False,
    names_from_paths: Annotated[
        bool, Option("--names-from-paths", help="Name pump/cover.step's part pump__cover.")
    ] = False,
    labels_from_colours: Annotated[
        bool, Option("--labels-from-colours", help="Give each face the class of its colour.")
    ] = False,
    explode: Annotated[
        bool, Option("--explode", help="Make a part of each distinct component of an assembly.")
    ] = False,
    hold: Annotated[
        bool, Option("--hold", help="Keep new parts out of the queue until `mds select`.")
    ] = False,
) -> None:
    """Upload STEP, IGES or BREP files. Exits 1 if any is refused or, with --wait, fails."""
    from mds import importing, pushing

    if labels and format:
        raise MdsError("Give either --labels or --format.")
    tags = options.pairs(tag or [], "--tag")
    settings = pushing.Options(
        replace, approved, split, source, tags, keep_labels, labels_from_colours, explode, hold
    )
    client = options.connect()
    target = client.project(project)
    results = importing.push_paths(
        client,
        target,
        paths,
        settings,
        labels=labels or format,
        wait=wait,
        names_from_paths=names_from_paths,
        warn=warn,
    )
    for result in results:
        if result.same_content_as:
            say(f"{result.part_id} has the same content as {result.same_content_as}: stored once.")
        if result.outcome in {"refused", "failed"}:
            warn(f"{result.outcome.title()} {result.part_id}: {result.message}")
        elif result.message:
            warn(f"{result.part_id}: {result.message}")
    outcomes = Counter(result.outcome for result in results)
    summary = ", ".join(f"{number:,} {outcome}" for outcome, number in outcomes.items())
    say(
        f"Pushed {count(len(results) - outcomes['failed'], 'file')} to {target['slug']}: {summary}."
    )
    if any(result.is_pending for result in results):
        warn("A part is replaced only if its new file can be read. --wait tells you.")
    if dropped := sum(result.approval_dropped for result in results):
        warn(
            f"That dropped {count(dropped, 'approval')}. --keep-labels keeps those that still fit."
        )
    if keep_labels and wait and outcomes["replaced"]:
        replaced = {r.known_as or r.part_id for r in results if r.outcome == "replaced"}
        rows = client.rows("/api/parts", project=target["slug"], annotation_status="approved")
        kept = sum(row["part_id"] in replaced for row in rows)
        say(
            f"Of the replaced parts, {kept:,} approved and {len(replaced) - kept:,} to be labelled."
        )
    if outcomes["refused"] or outcomes["failed"]:
        raise typer.Exit(1)


@with_filters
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
    filters: Filters = None,
) -> None:
    """List a project's parts."""
    client = options.connect()
    filters = options.filters(status, split, source, tags, features) | (filters or {})
    filters["project"] = client.project(project)["slug"]
    if only_count:
        total = client.get("/api/parts/count", **filters)["count"]
        show_json(min(total, limit or total))
        return
    parts = client.rows("/api/parts", limit=limit, **filters)
    if as_json:
        show_json_list(parts)
        return
    rows = (
        [
            part["part_id"],
            "held" if part.get("held") else part["annotation_status"],
            *(part["face_count"], part["split"], part["error"] or part["warning"]),
        ]
        for part in parts
    )
    show_table(["PART", "STATUS", "FACES", "SPLIT", "NOTE"], rows, empty="No part matches.")


@with_filters
def pull(
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to fill.")],
    snapshot: Annotated[str | None, Option(metavar="NAME_OR_PIN")] = None,
    part_ids_from: options.IdFile = None,
    format: Annotated[
        Format | None, Option(help="Also write this data set format. mfcad can only be pushed.")
    ] = None,
    status: options.Status = None,
    split: options.Split = None,
    source: options.Source = None,
    tags: options.Tags = None,
    features: options.Features = None,
    limit: options.Limit = None,
    project: options.Project = None,
    prune: Annotated[
        bool, Option("--prune", help="Remove earlier pulls' files that this pull doesn't hold.")
    ] = False,
    filters: Filters = None,
    arrays: Annotated[
        list[str] | None,
        Option(
            "--with", metavar="graph|mesh|pmi", help="Add NumPy arrays, or tolerances. Repeatable."
        ),
    ] = None,
) -> None:
    """Download STEP files, with labels.csv and manifest.json."""
    from mds import id_lists, pulling

    if snapshot == "":
        raise MdsError("--snapshot is empty. Leave it out to pull the project as it is now.")
    lists = id_lists.read(part_ids_from) if part_ids_from else None
    filters = options.filters(status, split, source, tags, features) | (filters or {})
    client = options.connect()
    kinds = sorted({kind.strip() for given in arrays or [] for kind in given.split(",")})
    selection = pulling.Selection(snapshot, filters, None, limit, format, prune, kinds, warn)
    if lists:
        pulled = pulling.pull_listed(client, client.project(project), selection, output, lists)
    else:
        pulled = pulling.pull(client, client.project(project), selection, output)

    origin = f" of {pulled.snapshot}" if pulled.snapshot else ""
    say(
        f"Pulled {count(pulled.downloaded + pulled.skipped, 'part')}{origin} into {output}: "
        f"{pulled.downloaded:,} downloaded, {pulled.skipped:,} already there."
    )
    for part_id, cause in pulled.unconverted.items():
        warn(f"Could not convert {part_id}: {cause}")
    if pulled.unlabelled:
        warn(f"Without approved labels, so not in labels.csv: {count(pulled.unlabelled, 'part')}.")
    if format in {Format.MFINSTSEG, Format.MFTRCAD}:
        warn("Partkeep does not record bottom faces, so `bottom` is 0 throughout.")
    if pulled.renamed:
        warn(f"Renamed so that no names clash on any disk: {listing(pulled.renamed)}.")
    if removed := pulled.leftovers.removed:
        say(f"Removed {count(len(removed), 'file')} of earlier pulls: {listing(removed)}.")
    if edited := pulled.leftovers.edited:
        warn(f"Changed since an earlier pull, so not removed: {listing(edited)}.")
    if kept := pulled.leftovers.kept:
        warn(f"Left by earlier pulls, which --prune removes: {listing(kept)}.")
    if pulled.strangers > 0:
        warn(f"The folder also holds {count(pulled.strangers, 'STEP file')} not from this pull.")


def split(
    shares: Annotated[
        list[str], Argument(metavar="NAME=SHARE...", help="Such as train=80 test=20.")
    ],
    seed: Annotated[int, Option(help="The same seed always gives a file the same split.")] = 0,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Also reassign parts that have a split.")
    ] = False,
    project: options.Project = None,
    by: Annotated[
        str, Option(metavar="file|shape|family|tag:KEY", help="Keep each such group in one split.")
    ] = "file",
) -> None:
    """Assign a split to each part that has none, at random in the given ratio."""
    from mds.client import project_path

    if by not in {"file", "shape", "family"} and not by.startswith("tag:"):
        raise MdsError("--by is file, shape, family or tag:KEY.")
    try:
        ratio = {name: float(share) for name, share in options.pairs(shares, "a split").items()}
    except ValueError as error:
        raise MdsError("Give each split's share as a number, as in train=80.") from error
    if not all(map(math.isfinite, ratio.values())):
        raise MdsError("Give each split's share as a finite number, as in train=80.")
    client, body = (
        options.connect(),
        {"ratio": ratio, "seed": seed, "overwrite": overwrite, "by": by},
    )
    given = client.post(project_path(client.project(project)["slug"], "splits"), body)["assigned"]
    listed = ", ".join(f"{number:,} to {name}" for name, number in sorted(given.items()))
    say(f"Assigned {listed}." if given else "Every part has a split already.")


def verify(
    folder: Annotated[Path, Argument(metavar="DIR")],
    strict: Annotated[
        bool, Option("--strict", help="Also exit 1 if there are extra files.")
    ] = False,
) -> None:
    """Check a pulled folder against its manifest and digest, offline."""
    from mds import verifying

    verdict = verifying.verify(folder)
    for problem in verdict.problems:
        warn(problem)
    if verdict.extra:
        warn(f"Extra, as the manifest doesn't name them: {listing(verdict.extra, 100)}.")
    if not verdict.has_checksum:
        warn("The manifest has no checksum, so its tags were not checked. Pull again to get one.")
    if verdict.problems or (strict and verdict.extra):
        raise typer.Exit(1)
    digest = f"digest {verdict.digest}" if verdict.digest else "not a whole snapshot, so no digest"
    say(f"Intact: {count(verdict.part_count, 'part')}, {digest}.")
