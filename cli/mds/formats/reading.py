"""Finds the labels and splits that a data set keeps beside its STEP files."""

import io
import json
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from mds.errors import MdsError, listing, report
from mds.formats import CLASS_LIST, CLASSES, LINES, STOCK_SURFACES, Format
from mds.formats.parsing import LAYOUTS, PARSERS, Parsed, blaming, text_of, whole_number
from mds.formats.splits import SPLITS, Folders, Splits, folders_of, nearby
from mds.pushing import File

__all__ = ["LABEL_FILES", "PARSERS", "SPLITS", "Parsed", "read"]

# For each format: the suffix of its label files, and the folder that holds them when they are not
# beside the STEP files.
LABEL_FILES = {
    Format.MFCAD: (".face_truth", "labels"),
    Format.MFINSTSEG: (".json", "labels"),
    Format.MFTRCAD: (".json", "labels"),
    Format.FUSION360: (".seg", "seg"),
}


def read(
    kind: Format,
    found: Mapping[str, Path],
    classes: Collection[str],
    warn: Callable[[str], None] = warnings.warn,
) -> list[File]:
    """Attaches labels and a split to each STEP file. Raises one error listing every problem."""
    reader, files, problems = _Reader(kind, classes), [], []
    expected = f"The format {kind} expects {LAYOUTS[kind]}."
    for part_id, path in found.items():
        try:
            files.append(reader.read(File(part_id, path)))
        except MdsError as error:
            problems.append(str(error))
    if problems:
        raise report(f"Nothing was pushed. {expected}", list(dict.fromkeys(problems)))
    if not any(file.labels for file in files):
        if kind not in LABEL_FILES:
            raise MdsError(f"No part has a line of {LINES} with labels. {expected}")
        suffix, elsewhere = LABEL_FILES[kind]
        raise MdsError(f"No part has a {suffix} file beside it or in {elsewhere}/. {expected}")
    for message in reader.warnings():
        warn(message)
    return files


class _Reader:
    def __init__(self, kind: Format, classes: Collection[str]) -> None:
        self.kind, self.classes = kind, classes
        # Class lists, split files and parts.jsonl are read once per folder of STEP files.
        self.names, self.lines, self.splits = cache(self._names), cache(_lines), Splits()
        self.as_stock: set[str] = set()
        self.overlapping: list[str] = []

    def read(self, file: File) -> File:
        folders, stem = folders_of(file.path), file.path.stem
        file = replace(file, split=self.splits.of(folders, [file.part_id, stem]))
        if self.kind == Format.MFCAD_PLUS:
            names = self.names(folders)
            known = {str(n): name for n, name in names.items() if name in self.classes}
            if not known:
                raise MdsError(f"The project has none of the classes of {self.kind}.")
            return replace(file, labels=known, labels_by_name=True)
        if self.kind == Format.JSONL:
            lines = self.lines(folders)
            line = lines.get(_composed(file.part_id)) or lines.get(_composed(stem), {})
            with blaming(f"Part {file.part_id}, {LINES}"):
                file = replace(file, split=str(line.get("split") or file.split))
                if not isinstance(labels := line.get("labels") or [], list):
                    raise ValueError("`labels` is not laid out as a list")
                values = {k: line[k] for k in ("part_fields", "instance_fields") if line.get(k)}
                file = replace(file, values=values if labels else {})
                return self._labelled(file, labels, line.get("instances") or [])

        if not (path := self._label_file(folders, stem)):
            return file
        names = self.names(folders)
        with blaming(f"Part {file.part_id}, {path.name}"):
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
            if self.kind == Format.MFTRCAD:
                named, instances = self._with_stock(named), self._disjoint(file, instances)
            return self._labelled(file, named, instances)

    def warnings(self) -> Iterator[str]:
        yield from self.splits.warnings()
        if self.as_stock:
            yield f"The project lacks {listing(sorted(self.as_stock))}, so those faces are stock."
        if self.overlapping:
            yield f"A face in two features was kept in the first: {listing(self.overlapping)}."

    def _label_file(self, folders: Folders, stem: str) -> Path | None:
        suffix, elsewhere = LABEL_FILES[self.kind]
        paths = (
            place / (stem + ending)
            for folder in folders
            for place in (folder, folder / elsewhere, folder.parent / elsewhere)
            for ending in (suffix, suffix.upper())
        )
        return next(filter(Path.is_file, paths), None)

    def _with_stock(self, names: list[str]) -> list[str]:
        """MFTRCAD names uncut faces by their surface. A project with MFCAD++'s classes doesn't."""
        lacking = set(names).intersection(STOCK_SURFACES).difference(self.classes)
        if "stock" not in self.classes:
            return names
        self.as_stock |= lacking
        return ["stock" if name in lacking else name for name in names]

    def _disjoint(self, file: File, instances: list[list[int]]) -> list[list[int]]:
        seen: set[int] = set()
        groups = []
        for faces in instances:
            groups.append([face for face in faces if face not in seen])
            seen.update(faces)
        if groups != instances:
            self.overlapping.append(file.part_id)
        return [group for group in groups if group]

    def _labelled(self, file: File, names: list[str], instances: list[list[int]]) -> File:
        for face, name in enumerate(names):
            if name not in self.classes:
                raise ValueError(f"label {face} is {name!r}, and the project has no such class")
        labels = {str(face): name for face, name in enumerate(names)}
        return replace(file, labels=labels or None, instances=instances)

    def _names(self, folders: Folders) -> dict[int, str]:
        listed = CLASSES[self.kind]
        if self.kind != Format.MFCAD and (path := nearby(folders, CLASS_LIST)):
            with blaming(path.name):
                if not isinstance(listed := json.loads(text_of(path)), list):
                    raise ValueError("it is not laid out as a list of class names")
        return {number: str(name) for number, name in enumerate(listed) if name is not None}


def _class_name(face: int, number: Any, names: Mapping[int, str]) -> str:
    if (whole := whole_number(number)) is None or whole not in names:
        raise ValueError(f"label {face} is {number!r}, which is no class id of this format")
    return names[whole]


def _lines(folders: Folders) -> dict[str, Any]:
    found: dict[str, Any] = {}
    path = nearby(folders, LINES)
    for row, line in enumerate(io.StringIO(text_of(path), newline=None) if path else [], start=1):
        with blaming(f"{LINES}, row {row}"):
            if line.strip():
                part = json.loads(line)
                name = Path(part["file"]).stem if "file" in part else str(part["part_id"])
                if found.setdefault(_composed(name), part) is not part:
                    raise ValueError(f"{name} is on an earlier row too")
    return found


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)
