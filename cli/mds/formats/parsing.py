"""Parses one part's label file, in each data set's layout."""

import io
import json
import pickle
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from mds import text
from mds.errors import MdsError
from mds.formats import Format

# A class id for each face, and the groups of faces that are one feature each.
Parsed = tuple[list[Any], list[list[int]]]

# What an error says that it expected to find.
LAYOUTS = {
    Format.MFCAD: "<part>.face_truth, a pickled list of class ids",
    Format.MFCAD_PLUS: "STEP files in which each face's name is its class id",
    Format.MFINSTSEG: (
        '<part>.json, as [["<part>", {"seg": {"<face index>": <class id>}, "inst": <matrix>}]]'
    ),
    Format.MFTRCAD: (
        '<part>.json, as {"cls": {"<face index>": <class id>}, "seg": [[<face index>, ...], ...]}'
    ),
    Format.FUSION360: "<part>.seg, with one class id a line",
    Format.JSONL: 'parts.jsonl, each line as {"part_id": "<part>", "labels": ["<class>", ...]}',
}


@contextmanager
def blaming(where: str) -> Iterator[None]:
    """Turns the errors of parsing into an `MdsError` that starts with `where`."""
    try:
        yield
    except json.JSONDecodeError as error:
        raise MdsError(f"{where}: it is not JSON. {error}.") from error
    except ValueError as error:
        raise MdsError(f"{where}: {str(error).rstrip('.')}.") from error
    except (LookupError, TypeError, AttributeError, RecursionError) as error:
        raise MdsError(f"{where}: it is not laid out as expected.") from error


def text_of(path: Path) -> str:
    return next(iter(text.readings(path)), "")


def whole_number(value: Any) -> int | None:
    """Accepts 24, `24.0` and `"24"`, as other tools write all three."""
    found = re.fullmatch(r"([0-9]{1,9})(?:\.0+)?", str(value).strip())
    return int(found[1]) if found else None


class _OnlyData(pickle.Unpickler):
    """An unpickler that refuses every import, so that a pickle can't run code."""

    def find_class(self, module: str, name: str) -> NoReturn:
        raise ValueError(f"it asks for {module}.{name}, and only plain lists are read")


def _face_truth(path: Path) -> Parsed:
    try:
        found = _OnlyData(io.BytesIO(path.read_bytes())).load()
    except (pickle.UnpicklingError, EOFError, MemoryError, OverflowError) as error:
        raise ValueError("it is not a whole pickle") from error
    if not isinstance(found, list | tuple):
        raise ValueError(f"it holds a {type(found).__name__}, and not a list")
    return list(found), []


def _seg(path: Path) -> Parsed:
    return text_of(path).strip().splitlines(), []


def _mfinstseg(path: Path) -> Parsed:
    match json.loads(text_of(path)):
        case [[_, {"seg": by_face} as labels]]:
            numbers, matrix = _in_face_order(by_face, "seg"), labels.get("inst", [])
        case {"cls": _}:
            raise ValueError(f"it is laid out as {Format.MFTRCAD} is, so try that format")
        case _:
            raise ValueError("it is not laid out as one pair of a name and labels")
    if matrix and {len(matrix), *map(len, matrix)} != {len(numbers)}:
        raise ValueError(f"`inst` is not a matrix of {len(numbers)} faces")
    groups = {
        tuple(other for other, joined in enumerate(row) if _is_set(joined) or other == face)
        for face, row in enumerate(matrix)
        if any(map(_is_set, row))
    }
    return numbers, sorted(map(list, groups))


def _is_set(cell: Any) -> bool:
    return bool(float(cell) if isinstance(cell, str) else cell)


def _mftrcad(path: Path) -> Parsed:
    match json.loads(text_of(path)):
        case {"cls": by_face} as labels:
            numbers, features = _in_face_order(by_face, "cls"), labels.get("seg") or []
        case [[_, {"seg": _}]]:
            raise ValueError(f"it is laid out as {Format.MFINSTSEG} is, so try that format")
        case _:
            raise ValueError("it is not laid out as an object with `cls`")
    if not (isinstance(features, list) and all(isinstance(each, list) for each in features)):
        raise ValueError("`seg` is not laid out as lists of faces")
    # A feature that later ones cut away entirely is an empty list.
    return numbers, [
        sorted({_face(face, len(numbers)) for face in each}) for each in features if each
    ]


def _face(value: Any, face_count: int) -> int:
    if (face := whole_number(value)) is None or face >= face_count:
        raise ValueError(f"`seg` names face {value!r}, and `cls` has {face_count} faces")
    return face


def _in_face_order(by_face: Any, key: str) -> list[Any]:
    if not isinstance(by_face, dict):
        raise ValueError(f"`{key}` is not laid out as an object of face indices")
    for face in range(len(by_face)):
        if str(face) not in by_face:
            raise ValueError(f"`{key}` is not laid out from face 0 without gaps: it lacks {face}")
    return [by_face[str(face)] for face in range(len(by_face))]


PARSERS: dict[Format, Callable[[Path], Parsed]] = {
    Format.MFCAD: _face_truth,
    Format.MFINSTSEG: _mfinstseg,
    Format.MFTRCAD: _mftrcad,
    Format.FUSION360: _seg,
}
