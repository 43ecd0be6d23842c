"""Reads `--part-ids-from`: a JSON list, one id a line, or a CSV with a column of ids."""

import json
import re
import sys
import unicodedata
from pathlib import Path

from mds import text
from mds.errors import MdsError

HEADINGS = ("part_id", "part", "part_ids")
# A part may be called `[old] bracket`, so a leading `[` alone does not mean JSON.
STARTS_AS_JSON = re.compile(r"""\s*(\[\s*(["'\]{]|-?\d+\s*[,\]])|\{\s*["}])""")


def read(path: Path) -> list[list[str]]:
    """The file's part ids: one list for each possible encoding, the likeliest first.

    The path `-` is standard input.
    """
    is_piped = str(path) == "-"
    name = "Standard input" if is_piped else str(path)
    written = sys.stdin.buffer.read() if is_piped else path.read_bytes()
    first, *others = text.decodings(written, name)
    if not first.strip():
        raise MdsError(f"{name} is empty. For no parts at all, write [].")
    found, problem = [], None
    for content in (first, *others):
        try:
            found.append(_ids(content, name, path.suffix.lower()))
        except MdsError as error:
            problem = problem or error
    if problem and not found:
        raise problem
    return in_both_forms(found)


def in_both_forms(lists: list[list[str]]) -> list[list[str]]:
    """Adds each list in Unicode's two forms, as macOS writes accents in another than the rest."""
    forms = [[unicodedata.normalize(f, i) for i in ids] for ids in lists for f in ("NFC", "NFD")]
    return [list(each) for each in dict.fromkeys(map(tuple, [*lists, *forms]))]


def _ids(content: str, name: str, suffix: str) -> list[str]:
    # Only a CSV has columns: in another file, `part, left` is an id.
    header = text.header_with(content, HEADINGS) if suffix in text.TABLE_SUFFIXES else []
    if STARTS_AS_JSON.match(content):
        ids = _from_json(content.strip(), name)
    elif len(header) > 1:
        ids = _from_table(content, header, name)
    else:
        ids = _from_lines(content)
    return list(dict.fromkeys(ids))


def _from_json(content: str, name: str) -> list[str]:
    try:
        found = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise MdsError(f"{name} is not valid JSON: {error}.") from error
    if isinstance(found, list):
        # `mds query --json` prints objects.
        found = [each.get("part_id") if isinstance(each, dict) else each for each in found]
    if not isinstance(found, list) or not all(type(each) in {str, int} for each in found):
        raise MdsError(f'{name} must be a list of part ids, like ["bracket", "cover"].')
    return [str(each) for each in found]


def _from_table(content: str, header: list[str], name: str) -> list[str]:
    column = next(each for each in HEADINGS if each in header)
    others = [each for each in header if each != column and header.count(each) == 1]
    ids = []
    for row, (cell, *_) in text.table(content, [column, *others], name=name):
        if not cell:
            raise MdsError(f"{name}, row {row}: its {column} is empty.")
        ids.append(text.from_cell(cell))
    return ids


def _from_lines(content: str) -> list[str]:
    # A spreadsheet pads rows with separators, and quotes a cell that contains a separator.
    lines = [line.strip().rstrip(",;\t").strip() for line in re.split(r"[\r\n]+", content)]
    cells = [
        line[1:-1].replace('""', '"') if re.fullmatch('".*"', line) else line for line in lines
    ]
    ids = [text.from_cell(cell) for cell in cells if cell]
    return text.below_heading(ids, HEADINGS)
