"""Writes CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable

# Without a byte order mark, Excel would read the file in a Windows code page.
BYTE_ORDER_MARK = "\ufeff"


def as_text(text: str) -> str:
    """Puts an apostrophe before text that a spreadsheet could run as a formula."""
    could_run = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(
        ("\t", "\r", "\n")
    )
    return f"'{text}" if could_run else text


def csv_file(rows: Iterable[Iterable[str | float | None]]) -> str:
    written = io.StringIO()
    csv.writer(written).writerows(
        [as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return BYTE_ORDER_MARK + written.getvalue()
