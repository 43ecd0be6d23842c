"""Results go to standard output, and everything else to standard error."""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def say(text: str) -> None:
    """Prints text with control characters replaced, so that it can't carry terminal escapes."""
    print(CONTROLS.sub("?", text))


def warn(text: str) -> None:
    sys.stdout.flush()  # Keeps the two in order when they go to one log.
    print(CONTROLS.sub("?", text), file=sys.stderr)


def show_json(value: Any) -> None:
    print(json.dumps(value, indent=2))


def show_json_list(rows: Iterable[Any]) -> None:
    """Streams a JSON list, one row per line. Prints nothing if fetching the first row fails."""
    before = "[\n"
    for row in rows:
        print(before + json.dumps(row), end="")
        before = ",\n"
    print("[]" if before == "[\n" else "\n]")


def show_table(header: Sequence[str], rows: Iterable[Sequence[Any]], *, empty: str) -> None:
    cells = [["" if cell is None else str(cell).replace("\n", " ") for cell in row] for row in rows]
    if not cells:
        warn(empty)
        return
    widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
    for row in [header, *cells]:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def moment(iso: str) -> str:
    return f"{iso[:16].replace('T', ' ')} UTC"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
