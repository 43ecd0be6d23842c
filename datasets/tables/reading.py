"""Finds the table in a CSV or .xlsx file: its sheet, its header, and the column of parts."""

import gzip
import io
import re
import unicodedata
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, time
from typing import NamedTuple
from uuid import UUID

from accounts.errors import Invalid, TooLarge
from accounts.plumbing import table_files
from datasets.names import composed, some_of
from datasets.tables import numbers

MOST_ROWS = 200_000
_LARGEST_UNPACKED = 200 * 2**20
_SUFFIX = re.compile(r"(?i)\.(ste?p|stpz|p21|ige?s|brep|sldprt|ipt|prt|catpart)$")
_ID_HEADING = re.compile(r"(?i)part|file|name|\bid\b|teil|datei")
_Rows = list[tuple[int, list[str]]]


class Question(Exception):
    """The file can be read in several ways. `key` is the field of `Answers` that decides."""

    def __init__(self, key: str, text: str, options: Iterable[str]) -> None:
        self.key, self.text, self.options = key, text, list(options)


@dataclass(frozen=True)
class Answers:
    sheet: str = ""
    id_column: str = ""
    decimal: str = ""
    encoding: str = ""


class Row(NamedTuple):
    number: int
    written: str
    part: UUID | None
    tags: dict[str, str]


@dataclass
class Table:
    id_column: str
    # The key of the tag that each column becomes, by its heading.
    columns: dict[str, str]
    rows: list[Row]
    notes: list[str] = field(default_factory=list)


class _Number(str):
    """A workbook's own number, which has no decimal mark to guess."""


class _Names:
    """Finds a part by its id, or by its file's name or path, in any case if that is clear."""

    def __init__(self, parts: Mapping[str, UUID]) -> None:
        self.exact = {composed(name): pk for name, pk in parts.items()}
        counts = Counter(name.casefold() for name in self.exact)
        self.folded = {
            n.casefold(): pk for n, pk in self.exact.items() if counts[n.casefold()] == 1
        }

    def find(self, cell: str) -> UUID | None:
        if found := self.exact.get(cell):
            return found
        pieces = re.split(r"[/\\]", _SUFFIX.sub("", composed(cell).removeprefix("'")))
        for name in ("__".join(pieces[start:]) for start in range(min(len(pieces), 20))):
            if found := self.exact.get(name) or self.folded.get(name.casefold()):
                return found
        return None


def read(content: bytes, parts: Mapping[str, UUID], answers: Answers) -> Table:
    """`parts` has the id of each part by its name. The file may be gzipped."""
    names, notes = _Names(parts), list[str]()
    sheets, delimiter = _sheets(_unpacked(content), answers, notes)
    matches = {title: _matches(rows, names) for title, rows in sheets.items()}
    if not (titles := [title for title in sheets if matches[title]]):
        raise Invalid("No cell of the table names a part of the project, or a part's file.")
    if len(titles) > 1:
        raise Question("sheet", "Several sheets name parts. Which one is meant?", titles)
    rows, found = sheets[titles[0]], matches[titles[0]]
    if len(rows) > MOST_ROWS:
        raise TooLarge(f"A table has at most {MOST_ROWS:,} rows.")
    start = _header_of(rows, min(found[max(found, key=lambda at: len(found[at]))]))
    header = rows[start][1]
    body = [(number, cells) for number, cells in rows[start + 1 :] if cells != header]
    at = _id_column(header, found, answers.id_column)
    keys = _keys(header, at, body, notes)
    marks = _decimal_marks(header, keys, body, delimiter, answers.decimal)
    return Table(
        _cell(header, at),
        {header[column]: key for column, key in keys.items()},
        [
            Row(number, _cell(cells, at), names.find(_cell(cells, at)), _tags(cells, keys, marks))
            for number, cells in body
        ],
        notes,
    )


def _unpacked(content: bytes) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(_LARGEST_UNPACKED // 4 + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise Invalid("The file is a damaged gzip stream.") from error
    if len(content) > _LARGEST_UNPACKED // 4:
        raise TooLarge(f"A table has at most {_LARGEST_UNPACKED // 2**22} MB.")
    return content


def _sheets(content: bytes, answers: Answers, notes: list[str]) -> tuple[dict[str, _Rows], str]:
    """The rows that are not empty, by the sheet's name, and a CSV's delimiter."""
    if not content.strip():
        raise Invalid("The file is empty.")
    if table_files.is_workbook(content):
        # A sheet may be formatted far beyond its last filled row.
        found = table_files.sheets(content, largest_unpacked=_LARGEST_UNPACKED, most_rows=2**20)
        if answers.sheet and answers.sheet not in found:
            raise Invalid(f"There is no sheet {answers.sheet[:60]!r}. It has: {some_of([*found])}.")
        titles = [answers.sheet] if answers.sheet else found
        return {title: _filled(enumerate(found[title], start=1)) for title in titles}, ""
    text, note = table_files.decode(content, answers.encoding)
    notes += [note] if note else []
    start = "\n".join(text[:200_000].splitlines()[:200])

    def regularity(delimiter: str) -> int:
        widths = Counter(len(cells) for _, cells in table_files.split(start, delimiter))
        return max((count for width, count in widths.items() if width > 1), default=0)

    # A comma comes last, as it is also in numbers and in text.
    delimiter = max("\t;|,", key=regularity)
    return {"": _filled(table_files.split(text, delimiter))}, delimiter


def _filled(rows: Iterable[tuple[int, Sequence[object]]]) -> _Rows:
    texts = ((n, list(map(_text, row[: table_files.MOST_COLUMNS]))) for n, row in rows)
    return [(number, cells) for number, cells in texts if any(cells)]


def _text(cell: object) -> str:
    match cell:
        case str():
            return " ".join(cell.replace("\u200b", "").split())
        case None | bool():
            return "" if cell is None else str(cell).lower()
        case int() | float():
            return _Number(f"{cell:.15g}")
        case datetime() if cell.time() == time.min:
            return cell.date().isoformat()
    return str(cell)


def _cell(cells: list[str], at: int) -> str:
    return cells[at] if at < len(cells) else ""


def _matches(rows: _Rows, names: _Names) -> dict[int, dict[int, UUID]]:
    """For each column that names any, the parts that it names by the row's place."""
    found: dict[int, dict[int, UUID]] = {}
    for place, (_, cells) in enumerate(rows):
        for at, cell in enumerate(cells):
            if cell and (part := names.find(cell)):
                found.setdefault(at, {})[place] = part
    return found


def _header_of(rows: _Rows, first_part: int) -> int:
    """The place of the fullest row of words above the first part. A title is less full."""

    def likeness(place: int) -> tuple[int, bool]:
        words = [cell for cell in rows[place][1] if cell and not numbers.marks_of(cell)]
        return len(words), any(map(_ID_HEADING.search, words))

    if not first_part:
        raise Invalid("The table needs a header row above its first part, to name the tags.")
    return max(range(min(first_part, 50)), key=likeness)


def _id_column(header: list[str], found: dict[int, dict[int, UUID]], chosen: str) -> int:
    if chosen:
        if chosen not in header:
            raise Invalid(f"There is no column {chosen[:60]!r}. It has: {some_of(header)}.")
        return header.index(chosen)
    reach = {at: len(set(named.values())) for at, named in found.items()}
    best = max(reach, key=lambda at: reach[at])
    # A column such as `replaces` names parts too, but other ones.
    rivals = [
        at
        for at, named in found.items()
        if 2 * reach[at] > reach[best] and not named.items() <= found[best].items()
    ]
    if rivals:
        options = [_cell(header, at) for at in sorted([best, *rivals])]
        raise Question("id_column", "Several columns name parts. Which one is the row's?", options)
    return best


def _keys(header: list[str], id_column: int, body: _Rows, notes: list[str]) -> dict[int, str]:
    """The key of each column that becomes a tag."""
    keys: dict[int, str] = {}
    for at in sorted(
        {at for _, cells in body for at, cell in enumerate(cells) if cell} - {id_column}
    ):
        if not (heading := _cell(header, at)):
            notes.append(f"Column {at + 1} has no heading, and is left out.")
            continue
        letters = unicodedata.normalize("NFKD", heading.casefold()).encode("ascii", "ignore")
        key = "_".join(re.findall(r"[a-z0-9][a-z0-9.+-]*", letters.decode()))[:60]
        if (key := key or f"column_{at + 1}") in keys.values():
            raise Invalid(f"Two columns would be the tag {key}. Rename or remove one.")
        keys[at] = key
    if not keys:
        raise Invalid("The table has no column besides that of the parts, so there is no tag.")
    return keys


def _decimal_marks(
    header: list[str], columns: Iterable[int], body: _Rows, delimiter: str, chosen: str
) -> dict[int, str]:
    """The mark of each column that holds numbers, by its own cells or else by the others'."""
    numeric = {}
    for at in columns:
        texts = {cell for _, cells in body if type(cell := _cell(cells, at)) is str and cell}
        if texts and 2 * sum(bool(numbers.marks_of(each)) for each in texts) >= len(texts):
            numeric[at] = texts
    own = {at: numbers.certain_marks(texts) for at, texts in numeric.items()}
    marks = {}
    for at, texts in numeric.items():
        known = {chosen} if chosen else own[at] or set().union(*own.values())
        doubtful = sorted(filter(numbers.is_ambiguous, texts))
        has_no_comma = delimiter != ";" and not any("," in each for each in texts)
        if doubtful and len(known) != 1 and not has_no_comma:
            text = f"{header[at]} has {doubtful[0]}. Which is its decimal mark?"
            raise Question("decimal", text, [",", "."])
        marks[at] = max(known, default=".")
    return marks


def _tags(cells: list[str], keys: dict[int, str], marks: dict[int, str]) -> dict[str, str]:
    given = ((at, key, cell) for at, key in keys.items() if (cell := _cell(cells, at)))
    return {
        key: numbers.plain(cell, marks[at]) if at in marks and type(cell) is str else str(cell)
        for at, key, cell in given
    }
