"""Reads the lists in which a data set says which parts are for training, validation and testing."""

import json
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mds import id_lists
from mds.errors import MdsError, listing
from mds.files import as_reached
from mds.formats import SPLIT_FILE
from mds.formats.parsing import blaming, text_of, whole_number
from mds.sources import SUFFIXES

SPLITS = ("train", "val", "test")
# The folder in which MFInstSeg and MFTRCAD keep `train.txt` and the others.
PARTITION = "partition"
Folders = tuple[Path, ...]


def folders_of(path: Path) -> Folders:
    """The file's folder as it was reached and, if a link was followed, where the file really is."""
    return tuple(dict.fromkeys([as_reached(path).parent, path.resolve().parent]))


def nearby(folders: Folders, *names: str) -> Path | None:
    """Finds one of `names` in a folder or up to two levels above, at the data set's root."""
    places = (each for folder in folders for each in [folder, *folder.parents[:2]])
    return next(
        (path for each in places for name in names if (path := each / name).is_file()), None
    )


@dataclass
class _List:
    split: str
    title: str
    # Each name as it is compared, with the name as it is written.
    names: dict[str, str]
    matched: set[str] = field(default_factory=set)


class Splits:
    """Gives files their splits, and keeps track of the listed names that matched no file."""

    def __init__(self) -> None:
        self._by_folders: dict[Folders, list[_List]] = {}
        self._by_path: dict[Path, list[_List]] = {}
        self._in_several: list[str] = []

    def of(self, folders: Folders, names: Sequence[str]) -> str:
        """The split of the file in `folders` that goes by any of `names`."""
        if folders not in self._by_folders:
            self._by_folders[folders] = self._lists_near(folders)
        found, comparable = [], set(map(_comparable, names))
        for each in self._by_folders[folders]:
            if listed := {name for name in comparable if name in each.names}:
                each.matched |= listed
                found.append(each.split)
        if found[1:]:
            self._in_several.append(names[0])
        return found[-1] if found else next((f.name for f in folders if f.name in SPLITS), "")

    def warnings(self) -> Iterator[str]:
        for each in (each for lists in self._by_path.values() for each in lists):
            strays = [name for key, name in each.names.items() if key not in each.matched]
            if not each.names and each.title.endswith(".txt"):
                yield f"{each.title} is empty."
            elif strays and not each.matched:
                yield (
                    f"{each.title} gave no part a split: its names match no file of this push. "
                    f"It has {listing(strays, 3)}."
                )
            elif strays:
                yield (
                    f"{each.title}: {len(strays):,} of its {len(each.names):,} names match no file "
                    f"of this push: {listing(strays, 3)}."
                )
        if self._in_several:
            yield f"Listed in several splits, and put in the last: {listing(self._in_several)}."

    def _lists_near(self, folders: Folders) -> list[_List]:
        if path := nearby(folders, SPLIT_FILE):
            paths = [path]
        else:
            found = (nearby(folders, f"{s}.txt", f"{PARTITION}/{s}.txt") for s in SPLITS)
            paths = [path for path in found if path]
        for path in paths:
            if path.resolve() not in self._by_path:
                self._by_path[path.resolve()] = _read(path)
        return [each for path in paths for each in self._by_path[path.resolve()]]


def _read(path: Path) -> list[_List]:
    if path.name != SPLIT_FILE:
        names = id_lists.read(path)[0] if text_of(path).strip() else []
        return [_List(path.stem, path.name, _by_comparable(names))]
    with blaming(path.name):
        lists = json.loads(text_of(path))
    if not (isinstance(lists, dict) and all(isinstance(each, list) for each in lists.values())):
        raise MdsError(
            f'{path.name} is not laid out as {{"train": ["<part>", ...], "test": [...]}}.'
        )
    return [
        _List(split, f"{path.name} ({split})", _by_comparable([_as_name(name) for name in names]))
        for split, names in lists.items()
    ]


def _as_name(value: object) -> str:
    return str(whole_number(value) if isinstance(value, float) and value.is_integer() else value)


def _by_comparable(names: list[str]) -> dict[str, str]:
    return {_comparable(name): name for name in names}


def _comparable(name: str) -> str:
    """A listed name without its folders or its STEP suffix, in one Unicode form."""
    name = unicodedata.normalize("NFC", name).replace("\\", "/").rpartition("/")[2].strip()
    return Path(name).stem if Path(name).suffix.lower() in SUFFIXES else name
