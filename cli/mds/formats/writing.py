"""Works out a format's files from a pulled folder's manifest, for writing and for verifying."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mds.errors import MdsError
from mds.formats import CLASS_LIST, CLASSES, LINES, SPLIT_FILE, Format, loaders
from mds.formats.face_names import with_face_names
from mds.formats.painting import with_colours
from mds.layout import ORIGINALS, Entry

# The suffix of the file that a format writes for each part that has labels.
SUFFIXES = {
    Format.FUSION360: ".seg",
    Format.MFINSTSEG: ".json",
    Format.MFTRCAD: ".json",
    Format.MFCAD_PLUS: ".step",
    Format.COLOURED_STEP: ".step",
}
# The formats that rewrite STEP files, and so need each face's record.
REWRITING = {Format.MFCAD_PLUS, Format.COLOURED_STEP}


def originals(folder: Path, kind: str | None) -> Path:
    return folder / ORIGINALS if kind in REWRITING else folder


def names(manifest: Mapping[str, Any]) -> Iterator[str]:
    """The names of the files that `files` gives content for."""
    if (kind := Format(manifest["layout"])) == Format.JSONL:
        yield LINES
        if manifest.get("for_loaders"):
            yield from (name for name, _ in loaders.hugging_face(manifest))
        return
    yield from (Path(p["file"]).stem + SUFFIXES[kind] for p in manifest["parts"] if p["labels"])
    if kind == Format.COLOURED_STEP:
        return
    yield from (CLASS_LIST, SPLIT_FILE)
    if manifest.get("for_loaders"):
        stems = loaders.listed_stems(kind, manifest["parts"])
        yield from (*map(loaders.label_file, stems), *dict(loaders.lists(kind, stems)))


def files(
    folder: Path, manifest: Mapping[str, Any], left_out: dict[str, str] | None = None
) -> Iterator[tuple[str, bytes | None]]:
    """Yields each file's name and content. None means no file, as the part has no labels.

    A part that can't be painted has none either, and goes into `left_out` with the cause.
    """
    kind, parts = Format(manifest["layout"]), manifest["parts"]
    names = {each["id"]: each["name"] for each in manifest["classes"]}
    # A folder from an earlier release lacks this key, and the files that it stands for.
    for_loaders = manifest.get("for_loaders")
    if kind == Format.JSONL:
        yield LINES, b"".join(_json(_line(part, names)) for part in parts)
        yield from loaders.hugging_face(manifest) if for_loaders else []
        return
    if kind == Format.COLOURED_STEP:
        yield from _painted(folder, manifest, {} if left_out is None else left_out)
        return

    # Use the data set's class ids if it has every class of the project, or else the project's ids.
    listed: list[Any] = CLASSES[kind]
    if not set(names.values()) <= set(listed):
        listed = [names.get(number) for number in range(max(names, default=-1) + 1)]
    ids = {number: listed.index(name) for number, name in names.items()}
    splits = defaultdict[str, list[str]](list, train=[], test=[])
    stems = loaders.listed_stems(kind, parts) if for_loaders else {}
    for part in parts:
        stem = Path(part["file"]).stem
        numbers = [ids[number] for number in part["labels"] or []]
        if numbers and part["split"]:
            splits[part["split"]].append(stem)
        content = _content(kind, folder, part, numbers) if numbers else None
        yield stem + SUFFIXES[kind], content
        if stem in stems:
            yield loaders.label_file(stem), _json(numbers) if kind == Format.MFCAD_PLUS else content
    yield CLASS_LIST, _json(listed)
    yield SPLIT_FILE, _json(splits)
    yield from loaders.lists(kind, stems) if for_loaders else []


def _painted(
    folder: Path, manifest: Mapping[str, Any], left_out: dict[str, str]
) -> Iterator[tuple[str, bytes | None]]:
    colours = {each["id"]: each["colour"] for each in manifest["classes"]}
    for part in manifest["parts"]:
        original, content = folder / ORIGINALS / Path(part["file"]).name, None
        try:
            if wanted := [colours[number] for number in part["labels"] or []]:
                content = with_colours(original.read_bytes(), part["entities"], wanted)
        except ValueError as error:
            left_out[part["part_id"]] = f"It can't be painted, as {error}."
        yield f"{original.stem}.step", content


def _content(kind: Format, folder: Path, part: Entry, numbers: list[int]) -> bytes:
    if kind == Format.FUSION360:
        return "".join(f"{n}\n" for n in numbers).encode()
    if kind == Format.MFINSTSEG:
        return _instance_json(Path(part["file"]).stem, numbers, part)
    if kind == Format.MFTRCAD:
        return _mftrcad_json(numbers, part)
    return _renamed(folder, part, numbers)


def _json(value: Any) -> bytes:
    return json.dumps(value).encode() + b"\n"


def _line(part: Entry, names: Mapping[int, str]) -> Entry:
    labels = part["labels"] and [names[number] for number in part["labels"]]
    return {**part, "labels": labels, "class_ids": part["labels"]}


def _instance_json(stem: str, numbers: list[int], part: Entry) -> bytes:
    matrix = [[0] * len(numbers)] * len(numbers)
    for group in map(set, part["instances"]):
        row = [int(face in group) for face in range(len(numbers))]
        for face in group:
            matrix[face] = row
    # Loaders expect `bottom`. Partkeep doesn't record bottom faces, so every value is 0.
    labels = {"seg": dict(enumerate(numbers)), "inst": matrix}
    return _json([[stem, {**labels, "bottom": dict.fromkeys(range(len(numbers)), 0)}]])


def _mftrcad_json(numbers: list[int], part: Entry) -> bytes:
    bottom = dict.fromkeys(range(len(numbers)), 0)
    return _json({"cls": dict(enumerate(numbers)), "seg": part["instances"], "bottom": bottom})


def _renamed(folder: Path, part: Entry, numbers: list[int]) -> bytes:
    content = (folder / ORIGINALS / Path(part["file"]).name).read_bytes()
    try:
        return with_face_names(content, part["entities"], list(map(str, numbers)))
    except ValueError as error:
        raise MdsError(f"{part['part_id']} can't be written as mfcad++: {error}.") from error
