"""Reads the cells of CSV and .xlsx files, in the forms that people save them."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Sequence
from itertools import islice

from accounts.errors import Invalid

DELIMITERS = ",;\t|"
OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
# A sheet may be formatted far beyond its last filled column.
MOST_COLUMNS = 100

# A row's number, and its cells.
Cells = tuple[int, Sequence[str]]


def is_workbook(content: bytes) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise Invalid("This is an old or protected Excel file. Save it as .xlsx or CSV.")
    return content.startswith(b"PK\x03\x04")


def decode(content: bytes, encoding: str) -> tuple[str, str]:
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


def split(text: str, delimiter: str) -> list[Cells]:
    rows = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        return list(enumerate(rows, start=1))
    except csv.Error as error:
        raise Invalid(f"Line {rows.line_num} can't be read: {error}.") from error


def sheets(
    content: bytes, *, largest_unpacked: int, most_rows: int
) -> dict[str, list[Sequence[object]]]:
    """The rows of each visible sheet, by its name. A cell is None, a text, a number or a date."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > largest_unpacked:
            raise Invalid("The workbook is too large. Copy the list into a new one.")
        workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        found: dict[str, list[Sequence[object]]] = {}
        for sheet in workbook.worksheets[:20]:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()
                rows = islice(sheet.iter_rows(values_only=True), most_rows)
                found[sheet.title] = [row[:MOST_COLUMNS] for row in rows]
        return found
    except Invalid:
        raise
    except Exception as error:
        # A damaged workbook fails in openpyxl with any of a dozen errors.
        raise Invalid("The file is not a readable .xlsx workbook. Save it as CSV.") from error
