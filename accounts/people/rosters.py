"""Reads a list of people from a CSV or .xlsx file, detecting its encoding and delimiter."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from email.utils import parseaddr
from itertools import islice

from accounts.errors import Invalid

LARGEST_FILE, LARGEST_UNPACKED, MOST_ROWS = 2 * 2**20, 30 * 2**20, 2000
HEADER_WITHIN = 30
# A sheet may be formatted far beyond its last filled row.
ROWS_LOOKED_AT, COLUMNS_LOOKED_AT = 20_000, 100
HEADINGS = {
    **dict.fromkeys(["email", "emailaddress", "mail"], "email"),
    **dict.fromkeys(["name", "fullname"], "name"),
    **dict.fromkeys(["projects", "project"], "projects"),
    **{name: name for name in ("role", "workspace", "tenant")},
}
OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]

Cells = tuple[int, Sequence[str]]


@dataclass(frozen=True)
class Row:
    number: int
    email: str = ""
    role: str = ""
    name: str = ""
    workspace: str = ""
    tenant: str = ""
    projects: str = ""


@dataclass(frozen=True)
class Roster:
    rows: list[Row]
    note: str = ""


def read(content: bytes, *, encoding: str = "") -> Roster:
    if len(content) > LARGEST_FILE:
        raise Invalid(f"The file is over {LARGEST_FILE // 2**20} MB.")
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise Invalid("This is an old or protected Excel file. Save it as .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        tables, note = _sheets(content), ""
    else:
        text, note = _decode(content, encoding)
        tables = [_split(text, delimiter) for delimiter in ",;\t|"]
    # The right sheet, or the right delimiter, is the one under which most headings appear.
    header, rest = max(map(_find_header, tables), key=lambda found: len(found[0]), default=({}, []))
    if not header:
        raise Invalid("The file needs a header row with a column `email`, and usually `role`.")
    rows = [row for number, cells in rest if (row := _row(number, cells, header))]
    if not rows or len(rows) > MOST_ROWS:
        raise Invalid(f"The file lists {len(rows):,} people. It must list from 1 to {MOST_ROWS:,}.")
    return Roster(rows, note)


def _decode(content: bytes, encoding: str) -> tuple[str, str]:
    """The text, and a note if the encoding was a guess."""
    known, note = _marked_encoding(content) or encoding, ""
    if not known and content.decode(errors="ignore").encode() != content:
        known = _guess_code_page(content)
        note = f"The file does not say its encoding, and was read as {known}. Check the names."
    try:
        return content.decode(known or "utf-8").lstrip("\ufeff").rstrip("\x1a\0"), note
    except (LookupError, UnicodeDecodeError) as error:
        raise Invalid(f"The file can't be read as {known}. Save it as CSV UTF-8.") from error


def _marked_encoding(content: bytes) -> str:
    marks = {
        "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
        "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
        "utf-8": (codecs.BOM_UTF8,),
    }
    for encoding, starts in marks.items():
        if content.startswith(starts):
            return encoding
    even, odd = (content[start:200:2].count(0) for start in (0, 1))
    return "" if max(even, odd) < 5 else "utf-16-le" if odd > even else "utf-16-be"


def _guess_code_page(content: bytes) -> str:
    """Guesses a legacy encoding: cp1252, unless runs of non-ASCII bytes suggest another script."""
    if not re.search(rb"[\x80-\xff]{4}|(?:[\x81-\x9f\xe0-\xef][\x40-\xff]){3}", content):
        return "cp1252"
    import charset_normalizer

    best = charset_normalizer.from_bytes(content, cp_isolation=OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"


def _split(text: str, delimiter: str) -> list[Cells]:
    rows = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        return list(enumerate(rows, start=1))
    except csv.Error as error:
        raise Invalid(f"Line {rows.line_num} can't be read: {error}.") from error


def _sheets(content: bytes) -> list[list[Cells]]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > LARGEST_UNPACKED:
            raise Invalid("The workbook is too large. Copy the list into a new one.")
        workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = []
        for sheet in workbook.worksheets[:20]:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()
                sheets.append(_texts(sheet.iter_rows(max_col=COLUMNS_LOOKED_AT, values_only=True)))
        return sheets
    except Invalid:
        raise
    except Exception as error:
        # A damaged workbook fails in openpyxl with any of a dozen errors.
        raise Invalid("The file is not a readable .xlsx workbook. Save it as CSV.") from error


def _texts(rows: Iterable[Sequence[object]]) -> list[Cells]:
    return [
        (number, ["" if cell is None else str(cell) for cell in row])
        for number, row in enumerate(islice(rows, ROWS_LOOKED_AT), start=1)
    ]


def _find_header(table: list[Cells]) -> tuple[dict[str, int], list[Cells]]:
    for position, (_, cells) in enumerate(table[:HEADER_WITHIN]):
        names = [_heading(cell) for cell in cells]
        if "email" in names:
            if repeated := [name for name in names if name and names.count(name) > 1]:
                raise Invalid(f"The file has more than one column for {repeated[0]}.")
            return {name: at for at, name in enumerate(names) if name}, table[position + 1 :]
    return {}, []


def _heading(cell: str) -> str | None:
    return HEADINGS.get(re.sub(r"[\s_*:.\ufeff-]", "", cell.lower()))


def _row(number: int, cells: Sequence[str], header: dict[str, int]) -> Row | None:
    values = {name: _trim(cells[at]) for name, at in header.items() if at < len(cells)}
    if not any(values.values()) or _heading(values.get("email", "")) == "email":
        return None
    # Mail programs copy an address as `Name <address>`, and spreadsheets as a link.
    email = re.sub("^mailto:", "", values.get("email", ""), flags=re.IGNORECASE)
    if email.endswith(">") and (parsed := parseaddr(email))[1]:
        values["name"], email = values.get("name") or parsed[0], parsed[1]
    role = re.sub(r"[\s-]+", "_", values.get("role", "").lower())
    return Row(number, **{**values, "email": email, "role": role})


def _trim(cell: str) -> str:
    return " ".join(re.sub("[\u200b\ufeff]", "", cell).split())
