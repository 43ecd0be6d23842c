"""Reads text and CSV files in the forms that editors, spreadsheets and Windows save."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from mds.errors import MdsError

CODE_PAGES = ("cp1252", "cp932", "gbk", "cp1250", "cp1251", "cp949", "big5", "mac_roman", "cp850")
DELIMITERS = ",;\t|"
_TITLE_LINES = 5
HEADER_WITHIN = 30
TABLE_SUFFIXES = {".csv", ".tsv"}


def readings(path: Path) -> list[str]:
    """The file's text: one string if it is Unicode, or one for each code page that decodes it."""
    return decodings(path.read_bytes(), str(path))


def decodings(content: bytes, name: str) -> list[str]:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise MdsError(f"{name} is a workbook or an archive. Save it as CSV.")
    if encoding := marked_encoding(content):
        try:
            return [content.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")]
        except UnicodeDecodeError as error:
            raise MdsError(f"{name} is not valid {encoding} at byte {error.start}.") from error
    found = []
    for encoding in ("utf-8", *CODE_PAGES):
        try:
            found.append(content.decode(encoding).rstrip("\x1a\0"))
        except UnicodeDecodeError:
            continue
        if encoding == "utf-8":
            break
    return found


def marked_encoding(content: bytes) -> str | None:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if content.startswith(codecs.BOM_UTF8):
        return "utf-8"
    start = content[:200].rstrip(b"\0")
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[0::2].count(0) else "utf-16-be"
    return None


def table(text: str, columns: Sequence[str], *, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's number and its cells for `columns`. Skips titles, blanks and headers."""
    delimiter, header_line, header = _find_header(text, columns, name)
    positions = [header.index(column) for column in columns]
    rows = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in rows:
            cells = [row[at].strip() if at < len(row) else "" for at in positions]
            is_header = all(heading(c) == column for c, column in zip(cells, columns, strict=True))
            if rows.line_num > header_line and any(cells) and not is_header:
                yield rows.line_num, cells
    except csv.Error as error:
        raise MdsError(f"{name}, row {rows.line_num}: {error}.") from error


def header_with(text: str, any_of: Collection[str]) -> list[str]:
    """The headings of the first row that has one of `any_of`. Empty if there is no such row."""
    rows = (header for _, _, header in _possible_headers(text))
    return next(([*filter(None, row)] for row in rows if not set(row).isdisjoint(any_of)), [])


def _find_header(text: str, columns: Sequence[str], name: str) -> tuple[str, int, list[str]]:
    for delimiter, number, header in _possible_headers(text):
        if set(columns) <= set(header):
            if repeated := [column for column in columns if header.count(column) > 1]:
                raise MdsError(f"{name} has more than one column {repeated[0]}.")
            return delimiter, number, header
    raise MdsError(f"{name} needs a header row with the columns {', '.join(columns)}.")


def _possible_headers(text: str) -> Iterator[tuple[str, int, list[str]]]:
    lines = re.split(r"\r\n|\r|\n", text[:65536])[:HEADER_WITHIN]
    for number, line in enumerate(lines, start=1):
        for delimiter in DELIMITERS:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            yield delimiter, number, [heading(cell) for cell in cells]


def below_heading(lines: list[str], headings: Collection[str]) -> list[str]:
    """A list without its heading, and without a title above that.

    A plain word such as `part` could be an item, so it counts only on top, or below a title that
    is no single word.
    """
    for at, line in enumerate(lines[:_TITLE_LINES]):
        has_title = all(len(above.split()) > 1 or above.endswith(":") for above in lines[:at])
        if (name := heading(line.rstrip(":"))) in headings and (has_title or "_" in name):
            return lines[at + 1 :]
    return lines


def heading(cell: str) -> str:
    return re.sub(r"[\s_-]+", "_", cell.strip().lstrip("\ufeff").lower())


def as_cell(text: str) -> str:
    """Escapes text so that a spreadsheet won't run it as a formula. `from_cell` undoes this."""
    return f"'{text}" if _could_run(text.lstrip("'")) else text


def from_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _could_run(cell.lstrip("'")) else cell


def _could_run(text: str) -> bool:
    text = text.lstrip()
    return text.startswith(("=", "@")) or (
        text.startswith(("+", "-")) and not re.fullmatch(r"[+-]+[\w .-]*", text)
    )
