"""Reads a label set's file: as `mds classes export` writes it, or only the names of its classes."""

import json
from pathlib import Path
from typing import Any

from mds import text
from mds.errors import MdsError
from mds.formats.parsing import blaming


def read(path: Path) -> dict[str, Any]:
    """The file's `name` and `classes`. A file that gives no name is named after its stem."""
    content, *others = text.readings(path) or [""]
    if others:
        # Nothing here shows which code page is right, and a wrong one would add garbled classes.
        raise MdsError(f"{path} is in a legacy code page. Save it as UTF-8.")
    if path.suffix.lower() == ".txt" and not content.lstrip().startswith(("[", "{")):
        found: Any = [line.strip() for line in content.splitlines() if line.strip()]
    else:
        with blaming(str(path)):
            found = json.loads(content)
    found = {"classes": found} if isinstance(found, list) else found
    if not (isinstance(found, dict) and "classes" in found):
        raise MdsError(f'{path} is not laid out as {{"name": "<label set>", "classes": [...]}}.')
    return {"name": found.get("name") or path.stem, "classes": found["classes"]}
