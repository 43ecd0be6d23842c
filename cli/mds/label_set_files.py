"""Reads a label set's file: JSON as `mds classes export` writes it, a CSV, or a list of names."""

import json
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mds import text
from mds.errors import MdsError
from mds.formats.parsing import blaming

NAME_HEADINGS = ("class_name", "class", "name")
# The field that each other column of a CSV fills.
FIELDS = {"description": "description", "colour": "colour", "color": "colour", "feature": "feature"}


def read(path: Path) -> dict[str, Any]:
    """The file's `name`, `classes` and any `fields`. Without a name, it goes by its stem."""
    content, *others = text.readings(path) or [""]
    if others:
        # Nothing here shows which code page is right, and a wrong one would add garbled classes.
        raise MdsError(f"{path} is in a legacy code page. Save it as UTF-8.")
    # A class's name can't hold a separate accent, which is how macOS may write one.
    content = unicodedata.normalize("NFC", content)
    if not content.strip():
        raise MdsError(f"{path} is empty.")
    found: Any
    if path.suffix.lower() == ".json" or content.lstrip().startswith(("[", "{")):
        with blaming(str(path)):
            found = json.loads(content)
    elif path.suffix.lower() in text.TABLE_SUFFIXES:
        found = list(_from_table(content, str(path)))
    else:
        found = [line.strip() for line in re.split(r"[\r\n]", content) if line.strip()]
        found = text.below_heading(found, NAME_HEADINGS)
    found = {"classes": found} if isinstance(found, list) else found
    if not (isinstance(found, dict) and "classes" in found):
        raise MdsError(f'{path} is not laid out as {{"name": "<label set>", "classes": [...]}}.')
    fields = {"fields": found["fields"]} if found.get("fields") else {}
    return {"name": found.get("name") or path.stem, "classes": found["classes"], **fields}


def _from_table(content: str, name: str) -> Iterator[dict[str, str]]:
    """An empty cell is left out, so that it changes nothing in a class that exists."""
    header = text.header_with(content, NAME_HEADINGS)
    if not header:
        raise MdsError(f"{name} needs a header row, with a column called name or class.")
    key = next(each for each in NAME_HEADINGS if each in header)
    columns = [each for each in FIELDS if each in header]
    for row, (class_name, *cells) in text.table(content, [key, *columns], name=name):
        if not class_name:
            raise MdsError(f"{name}, row {row}: the class has no name.")
        given = {FIELDS[column]: cell for column, cell in zip(columns, cells, strict=True) if cell}
        yield {"name": class_name, **given}
