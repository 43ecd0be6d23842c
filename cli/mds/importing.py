"""A whole push: finds the files and their labels, sends them, and waits for the workers."""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mds import label_files, layout, pushing, sources
from mds.client import Client
from mds.errors import MdsError, listing
from mds.formats import Format, reading
from mds.formats.parsing import LAYOUTS
from mds.label_files import LabelFile
from mds.pushing import File, Options, Result

Warn = Callable[[str], None]
_NOT_TAKEN = "The last file pushed was not "
NO_SUCH_FACE_NAME = "no label goes by that name"


def push_paths(
    client: Client,
    project: Mapping[str, Any],
    paths: Sequence[Path],
    options: Options,
    *,
    labels: Path | Format | None = None,
    wait: bool = False,
    names_from_paths: bool = False,
    warn: Warn,
) -> list[Result]:
    """Pushes the STEP files under `paths`, and returns one result for each.

    With `wait`, a file that a worker fails to process gets a second result, `failed`. Colours and
    assemblies are always waited for, as only the server can tell what they hold.
    """
    if labels == Format.COLOURED_STEP:
        labels, options = None, replace(options, labels_from_colours=True)
    if labels and (options.labels_from_colours or options.explode):
        raise MdsError("--labels and --format don't go with --labels-from-colours or --explode.")
    if options.approved and not (labels or options.labels_from_colours):
        raise MdsError("--approved is for ground truth, so it needs --labels or --format.")
    if options.keep_labels and not options.replace:
        raise MdsError("--keep-labels is for files that are replaced, so it needs --replace.")
    with tempfile.TemporaryDirectory(prefix="mds-") as scratch:
        found = sources.find(paths, Path(scratch), names_from_paths=names_from_paths)
        for note in found.notes():
            warn(note)
        classes = {each["name"] for each in project["classes"]}
        files, table = _with_labels(found.files, labels, classes, warn)
        files = _with_matching(files, found.pulled_from, project["slug"])
        for note in _about_old_classes(files, project["classes"], table):
            warn(note)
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
    if wait or options.labels_from_colours or options.explode:
        results = _once_read(client, project["slug"], results, options, warn)
    if labels == Format.MFCAD_PLUS:
        results = [replace(each, message=_with_layout(each.message)) for each in results]
    return [replace(each, message=table.locate(each.part_id, each.message)) for each in results]


def _once_read(
    client: Client, slug: str, results: list[Result], options: Options, warn: Warn
) -> list[Result]:
    """Waits for the workers, and corrects the results by what they found."""
    accepted = {r.known_as or r.part_id: r.part_id for r in results if r.outcome != "refused"}
    stalled = "Still waiting. Is a worker running? Ctrl-C is safe: the files are on the server."
    failed = pushing.wait(client, slug, set(accepted), lambda: warn(stalled))
    asks_all = options.labels_from_colours or options.explode
    doubtful = [r.known_as or r.part_id for r in results if asks_all or r.is_pending]
    notes = pushing.warnings_of(client, slug, [name for name in doubtful if name in accepted])
    settled = []
    for result in results:
        note = notes.get(name := result.known_as or result.part_id, "")
        if note.startswith(_NOT_TAKEN):
            settled.append(Result(result.part_id, "refused", note))
            continue
        components = (
            _components_of(client, slug, name) if options.explode and name in accepted else []
        )
        if components:
            names = {part["part_id"] for part in components}
            failed += pushing.wait(client, slug, names, lambda: warn(stalled))
            listed = [f"{part['part_id']} ({part['tags'].get('count')}x)" for part in components]
            result = replace(result, outcome="split", message=f"Its parts are {listing(listed)}.")
        elif asks_all and note:
            result = replace(result, message=f"{result.message} {note}".strip())
        settled.append(replace(result, is_pending=False))
    errors = ((accepted.get(part["part_id"], part["part_id"]), part["error"]) for part in failed)
    return [*settled, *(Result(name, "failed", error) for name, error in errors)]


def _components_of(client: Client, slug: str, assembly: str) -> list[dict[str, Any]]:
    return list(client.rows("/api/parts", project=slug, tag=[f"assembly={assembly}"]))


def _about_old_classes(
    files: list[File], classes: list[dict[str, Any]], table: LabelFile
) -> Iterator[str]:
    """Says where the labels use a class that has since been merged or retired."""
    names = {each["number"]: each["name"] for each in classes}
    for old in (each for each in classes if each.get("retired")):
        faces = [
            (file.part_id, face)
            for file in files
            if not file.labels_by_name
            for face, name in (file.labels or {}).items()
            if name == old["name"]
        ]
        if not faces:
            continue
        rows = sorted(table.rows[part_id][face] for part_id, face in faces) if table.rows else []
        parts = list(dict.fromkeys(part_id for part_id, _ in faces))
        where = f"row {listing(list(map(str, rows)))}" if rows else listing(parts)
        if old.get("merged_into") is None:
            yield f"The class {old['name']} is retired, and is used in {where}."
        else:
            yield f"The class {old['name']}, used in {where}, is now {names[old['merged_into']]}."


def _with_layout(message: str) -> str:
    """Only the server reads faces' names, so only its error shows that a file isn't MFCAD++'s."""
    if NO_SUCH_FACE_NAME not in message:
        return message
    return f"{message} The format {Format.MFCAD_PLUS} expects {LAYOUTS[Format.MFCAD_PLUS]}."


def _with_matching(files: list[File], pulled_from: Mapping[str, str], slug: str) -> list[File]:
    """Says, for each file, which parts with the same content the server may take it for."""
    namesakes = Counter(layout.folded(file.part_id) for file in files)

    def matching(part_id: str) -> str:
        if pulled_from.get(part_id) == slug:
            return "any_name"  # The part may have been renamed since the pull.
        # `Lid` and `lid` in one push are two parts, even if their files are equal.
        return "never" if namesakes[layout.folded(part_id)] > 1 else "similar_name"

    return [replace(file, match_content=matching(file.part_id)) for file in files]


def _with_labels(
    found: dict[str, Path], labels: Path | Format | None, classes: set[str], warn: Warn
) -> tuple[list[File], LabelFile]:
    if isinstance(labels, Format):
        return reading.read(labels, found, classes, warn), LabelFile({}, [])
    read = label_files.read(labels, found, classes) if labels else LabelFile({}, [])
    if read.other_parts:
        warn(f"Left out the labels of parts not in this push: {listing(read.other_parts, 3)}.")
    return [File(part_id, path, read.by_part.get(part_id)) for part_id, path in found.items()], read
