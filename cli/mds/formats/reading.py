"""Finds the labels and splits that a data set keeps beside its STEP files."""

import io
import json
import pickle
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

from mds import text
from mds.errors import MdsError, report
from mds.formats import CLASS_LIST, CLASSES, LINES, SPLIT_FILE, Format
from mds.pushing import File

SPLITS = ("train", "val", "test")
# For each format: the suffix of its label files, and the folder that holds them when they are not
# beside the STEP files.
LABEL_FILES = {
    Format.MFCAD: (".face_truth", "labels"),
    Format.MFINSTSEG: (".json", "labels"),
    Format.FUSION360: (".seg", "seg"),
}


def read(kind: Format, found: Mapping[str, Path], classes: Collection[str]) -> list[File]:
    """Attaches labels and a split to each STEP file. Raises one error listing every problem."""
    reader, files, problems = _Reader(kind, classes), [], []
    for part_id, path in found.items():
        try:
            files.append(reader.read(File(part_id, path)))
        except MdsError as error:
            problems.append(str(error))
    if problems:
        raise report("Nothing was pushed:", list(dict.fromkeys(problems)))
    if not any(file.labels for file in files):
        wanted = f"{LABEL_FILES[kind][0]} file" if kind in LABEL_FILES else f"line of {LINES}"
        raise MdsError(f"No part has a {wanted} beside it. Is this the format {kind}?")
    return files


class _Reader:
    def __init__(self, kind: Format, classes: Collection[str]) -> None:
        self.kind, self.classes = kind, classes
        # Class lists, split files and parts.jsonl are read once per folder of STEP files.
        self.names = cache(self._names)
        self.splits, self.lines = cache(_splits), cache(_lines)

    def read(self, file: File) -> File:
        folder = file.path.resolve().parent
        by_folder = folder.name if folder.name in SPLITS else ""
        file = replace(file, split=self.splits(folder).get(file.part_id, by_folder))
        if self.kind == Format.MFCAD_PLUS:
            known = {str(n): name for n, name in self.names(folder).items() if name in self.classes}
            if not known:
                raise MdsError(f"The project has none of the classes of {self.kind}.")
            return replace(file, labels=known, labels_by_name=True)
        if self.kind == Format.JSONL:
            line = self.lines(folder).get(file.part_id, {})
            with _blaming(f"Part {file.part_id}, {LINES}"):
                file = replace(file, split=str(line.get("split") or file.split))
                return self._labelled(file, line.get("labels") or [], line.get("instances") or [])

        suffix, elsewhere = LABEL_FILES[self.kind]
        places = (folder, folder / elsewhere, folder.parent / elsewhere)
        paths = (
            place / (file.part_id + each) for place in places for each in (suffix, suffix.upper())
        )
        if not (path := next(filter(Path.is_file, paths), None)):
            return file
        names = self.names(folder)
        with _blaming(f"Part {file.part_id}, {path.name}"):
            numbers, instances = PARSERS[self.kind](path)
            if not numbers:
                raise ValueError("it has no labels")
            named = [_class_name(face, number, names) for face, number in enumerate(numbers)]
            if self.kind == Format.MFCAD:
                # These labels are matched by face name, so without this count they would be
                # accepted for a part that has fewer faces.
                if (faces := file.path.read_bytes().count(b"ADVANCED_FACE")) not in {0, len(named)}:
                    raise ValueError(f"it has {len(named)} labels, and the part {faces} faces")
                file = replace(file, labels_by_name=True)
            return self._labelled(file, named, instances)

    def _labelled(self, file: File, names: list[str], instances: list[list[int]]) -> File:
        for face, name in enumerate(names):
            if name not in self.classes:
                raise ValueError(f"label {face} is {name!r}, and the project has no such class")
        labels = {str(face): name for face, name in enumerate(names)}
        return replace(file, labels=labels or None, instances=instances)

    def _names(self, folder: Path) -> dict[int, str]:
        listed = CLASSES[self.kind]
        if self.kind != Format.MFCAD and (path := _nearby(folder, CLASS_LIST)):
            with _blaming(path.name):
                listed = list(json.loads(_text(path)))
        return {number: str(name) for number, name in enumerate(listed) if name is not None}


def _class_name(face: int, number: Any, names: Mapping[int, str]) -> str:
    """The name for a class id. Accepts 24, `24.0` and `"24"`, as other tools write all three."""
    whole = re.fullmatch(r"([0-9]{1,9})(?:\.0+)?", str(number).strip())
    if not whole or int(whole[1]) not in names:
        raise ValueError(f"label {face} is {number!r}, which is no class id of this format")
    return names[int(whole[1])]


@contextmanager
def _blaming(where: str) -> Iterator[None]:
    try:
        yield
    except json.JSONDecodeError as error:
        raise MdsError(f"{where}: it is not JSON. {error}.") from error
    except ValueError as error:
        raise MdsError(f"{where}: {str(error).rstrip('.')}.") from error
    except (LookupError, TypeError, AttributeError, RecursionError) as error:
        raise MdsError(f"{where}: it is not laid out as this format is ({error!r}).") from error


def _text(path: Path) -> str:
    return next(iter(text.readings(path)), "")


def _nearby(folder: Path, name: str) -> Path | None:
    """Finds the file `name` in the folder or up to two levels above, at the data set's root."""
    return next(
        (path for each in [folder, *folder.parents[:2]] if (path := each / name).is_file()), None
    )


def _splits(folder: Path) -> dict[str, str]:
    if path := _nearby(folder, SPLIT_FILE):
        with _blaming(path.name):
            lists = json.loads(_text(path))
            return {str(name): split for split, names in lists.items() for name in names}
    found = {split: path for split in SPLITS if (path := _nearby(folder, f"{split}.txt"))}
    return {n.strip(): split for split, path in found.items() for n in _text(path).splitlines()}


def _lines(folder: Path) -> dict[str, Any]:
    found: dict[str, Any] = {}
    path = _nearby(folder, LINES)
    for row, line in enumerate(io.StringIO(_text(path), newline=None) if path else [], start=1):
        with _blaming(f"{LINES}, row {row}"):
            if line.strip():
                part = json.loads(line)
                name = Path(part["file"]).stem if "file" in part else str(part["part_id"])
                if found.setdefault(name, part) is not part:
                    raise ValueError(f"{name} is on an earlier row too")
    return found


class _OnlyData(pickle.Unpickler):
    """An unpickler that refuses every import, so that a pickle can't run code."""

    def find_class(self, module: str, name: str) -> NoReturn:
        raise ValueError(f"it asks for {module}.{name}, and only plain lists are read")


Parsed = tuple[list[Any], list[list[int]]]


def _face_truth(path: Path) -> Parsed:
    try:
        return list(_OnlyData(io.BytesIO(path.read_bytes())).load()), []
    except (pickle.UnpicklingError, EOFError, MemoryError, OverflowError) as error:
        raise ValueError("it is not a whole pickle") from error


def _seg(path: Path) -> Parsed:
    return _text(path).strip().splitlines(), []


def _instance_json(path: Path) -> Parsed:
    [[_, labels]] = json.loads(_text(path))
    numbers = [labels["seg"][str(face)] for face in range(len(labels["seg"]))]
    matrix = labels.get("inst", [])
    if matrix and {len(matrix), *map(len, matrix)} != {len(numbers)}:
        raise ValueError(f"`inst` is not a matrix of {len(numbers)} faces")
    groups = {
        tuple(other for other, joined in enumerate(row) if joined or other == face)
        for face, row in enumerate(matrix)
        if any(row)
    }
    return numbers, sorted(map(list, groups))


PARSERS: dict[Format, Callable[[Path], Parsed]] = {
    Format.MFCAD: _face_truth,
    Format.MFINSTSEG: _instance_json,
    Format.FUSION360: _seg,
}
