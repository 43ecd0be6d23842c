"""Reads `--part-ids-from`: a JSON list, or one id a line."""

import json
import re
from pathlib import Path

from mds import text
from mds.errors import MdsError

HEADINGS = {"part", "part_id", "part_ids"}


def read(path: Path) -> list[list[str]]:
    """The file's part ids: one list for each possible encoding, the likeliest first."""
    first, *others = text.readings(path)
    if not first.strip():
        raise MdsError(f"{path} is empty. For no parts at all, write [].")
    found, problem = [], None
    for content in (first, *others):
        try:
            found.append(_ids(content.strip(), path))
        except MdsError as error:
            problem = problem or error
    if problem and not found:
        raise problem
    return found


def _ids(content: str, path: Path) -> list[str]:
    # A part may be called `[old] bracket`, so a leading `[` alone does not mean JSON.
    if re.match(r"""\[\s*(["'\]{]|-?\d+\s*[,\]])|\{\s*["}]""", content):
        ids = _from_json(content, path)
    else:
        ids = _from_lines(content)
    return list(dict.fromkeys(ids))


def _from_json(content: str, path: Path) -> list[str]:
    try:
        found = json.loads(content)
    except ValueError as error:
        raise MdsError(f"{path} is not valid JSON: {error}.") from error
    if not isinstance(found, list) or not all(type(each) in {str, int} for each in found):
        raise MdsError(f'{path} must be a list of part ids, like ["bracket", "cover"].')
    return [str(each) for each in found]


def _from_lines(content: str) -> list[str]:
    # A spreadsheet pads rows with separators, and quotes a cell that contains a separator.
    lines = [line.strip().rstrip(",;\t").strip() for line in re.split(r"[\r\n]+", content)]
    cells = [
        line[1:-1].replace('""', '"') if re.fullmatch('".*"', line) else line for line in lines
    ]
    ids = [text.from_cell(cell) for cell in cells if cell]
    return ids[1:] if ids and text.heading(ids[0]) in HEADINGS else ids
