"""Reads a CSV of labels: the columns `part`, `face_index` and `class_name`."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from mds import text
from mds.errors import MdsError, listing, report
from mds.sources import FOLDER_JOINER

COLUMNS = ["part", "face_index", "class_name"]

Labels = dict[str, str]
FACE_COUNT = re.compile(
    r"but the part has (?P<count>\d+)|indices run from 0 to (?P<last>\d+)|Unlabelled faces"
)


@dataclass(frozen=True)
class LabelFile:
    by_part: dict[str, Labels]
    other_parts: list[str]
    # For each part, the CSV row number of each face.
    rows: dict[str, dict[str, int]] = field(default_factory=dict)

    def locate(self, part_id: str, message: str) -> str:
        """Prefixes CSV row numbers to a server error about a part's face count.

        Only the server knows how many faces a part has, so `read` can't catch these errors.
        """
        rows, wrong = self.rows.get(part_id), FACE_COUNT.search(message)
        if not (rows and wrong):
            return message
        count = int(wrong["last"]) + 1 if wrong["last"] else int(wrong["count"] or len(rows))
        if surplus := [str(row) for face, row in rows.items() if int(face) >= count]:
            return f"Row {listing(surplus)}: {message}"
        return f"Its labels end on row {max(rows.values())}: {message}"


def read(path: Path, part_ids: Collection[str], classes: Collection[str]) -> LabelFile:
    """Reads the labels of these parts. Raises one error listing every problem."""
    # macOS file names and the CSV may use different Unicode forms for accented letters.
    known = {_comparable(part_id): part_id for part_id in part_ids}
    names = {*known, *classes}
    # A file doesn't declare its code page, so pick the decoding that matches the most part and
    # class names.
    tables = [list(text.table(each, COLUMNS, name=str(path))) for each in text.readings(path)]
    rows = max(tables, key=lambda rows: sum(cell in names for _, cells in rows for cell in cells))

    by_part: dict[str, Labels] = defaultdict(dict)
    seen: dict[str, dict[str, int]] = defaultdict(dict)
    others, problems = set(), []
    for row, (part, index, name) in rows:
        # With --names-from-paths, a CSV may give a part by its path, as in `pump/cover`.
        part_id = known.get(re.sub(r"[/\\]", FOLDER_JOINER, _comparable(text.from_cell(part))))
        if part and part_id is None:
            others.add(part)
            continue
        where = f"Row {row}, part {part}"
        if part_id is None:
            problems.append(f"Row {row} names no part.")
        elif (face := _face_index(index)) is None:
            problems.append(f"{where}: {index!r} is not a face index.")
        elif (first := seen[part_id].setdefault(face, row)) != row:
            problems.append(f"{where}: face {face} is also on row {first}.")
        else:
            by_part[part_id][face] = name
            if name not in classes:
                problems.append(f"{where}: the project has no class {name!r}.")
    for part_id, labels in by_part.items():
        if gaps := [str(face) for face in range(len(labels)) if str(face) not in labels]:
            problems.append(
                f"Part {part_id}: no row labels face {listing(gaps)}. Faces count from 0, and its "
                f"rows run from {min(seen[part_id].values())} to {max(seen[part_id].values())}."
            )

    if problems:
        raise report(f"{path} was not imported:", problems)
    if not by_part:
        found = f"It names {listing(sorted(others), 3)}." if others else "It has no rows."
        raise MdsError(f"{path} labels none of the files being pushed. {found}")
    return LabelFile(dict(by_part), sorted(others), dict(seen))


def _comparable(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip()


def _face_index(cell: str) -> str | None:
    """Parses a face index, accepting `3.0` and `3,00`. `1,000` is ambiguous, and gives None."""
    match = re.fullmatch(r"([0-9]{1,9})(?:[.,]00?)?", cell)
    return str(int(match[1])) if match else None
