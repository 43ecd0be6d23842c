"""Reads a list of people from a CSV or .xlsx file, detecting its encoding and delimiter."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from email.utils import parseaddr

from accounts.errors import Invalid
from accounts.plumbing import table_files

LARGEST_FILE, LARGEST_UNPACKED, MOST_ROWS = 2 * 2**20, 30 * 2**20, 2000
HEADER_WITHIN = 30
# A sheet may be formatted far beyond its last filled row.
ROWS_LOOKED_AT, COLUMNS_LOOKED_AT = 20_000, table_files.MOST_COLUMNS
HEADINGS = {
    **dict.fromkeys(["email", "emailaddress", "mail"], "email"),
    **dict.fromkeys(["name", "fullname"], "name"),
    **dict.fromkeys(["projects", "project"], "projects"),
    **{name: name for name in ("role", "workspace", "tenant")},
}
OTHER_SCRIPTS = table_files.OTHER_SCRIPTS

Cells = table_files.Cells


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
    if table_files.is_workbook(content):
        limits = {"largest_unpacked": LARGEST_UNPACKED, "most_rows": ROWS_LOOKED_AT}
        tables, note = list(map(_texts, table_files.sheets(content, **limits).values())), ""
    else:
        text, note = table_files.decode(content, encoding)
        tables = [table_files.split(text, each) for each in table_files.DELIMITERS]
    # The right sheet, or the right delimiter, is the one under which most headings appear.
    header, rest = max(map(_find_header, tables), key=lambda found: len(found[0]), default=({}, []))
    if not header:
        raise Invalid("The file needs a header row with a column `email`, and usually `role`.")
    rows = [row for number, cells in rest if (row := _row(number, cells, header))]
    if not rows or len(rows) > MOST_ROWS:
        raise Invalid(f"The file lists {len(rows):,} people. It must list from 1 to {MOST_ROWS:,}.")
    return Roster(rows, note)


def _texts(rows: Iterable[Sequence[object]]) -> list[Cells]:
    return [
        (number, ["" if cell is None else str(cell) for cell in row])
        for number, row in enumerate(rows, start=1)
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
