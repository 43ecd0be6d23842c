"""Private files kept in `PARTKEEP_HOME`."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path


def write_once(path: Path, text: str) -> str:
    """Creates a file that only its owner can read, unless it exists. Returns the file's text."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        draft.write(text)
        draft.flush()
        os.fsync(draft.fileno())
        # Linking is atomic, so processes that start together agree on one value.
        with suppress(FileExistsError):
            os.link(draft.name, path)
    return path.read_text()


def secret_key(home: Path) -> str:
    path = home / "secret-key"
    return path.read_text() if path.exists() else write_once(path, secrets.token_urlsafe(50))
