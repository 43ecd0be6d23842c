"""Lets processes take turns in a folder, and leaves no file in it afterwards."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

if sys.platform == "win32":
    from filelock import FileLock

    @contextmanager
    def holding(path: Path) -> Iterator[None]:
        with FileLock(path):
            yield

else:
    import fcntl

    @contextmanager
    def holding(path: Path) -> Iterator[None]:
        """`FileLock` would leave its file behind, and can't safely have it removed."""
        while True:
            with path.open("ab") as file:
                # Some cluster file systems have no locks. A lone pull must still work on them.
                with suppress(OSError):
                    fcntl.flock(file, fcntl.LOCK_EX)
                if _is_still_at(path, file.fileno()):
                    try:
                        yield
                    finally:
                        path.unlink(missing_ok=True)
                    return

    def _is_still_at(path: Path, descriptor: int) -> bool:
        """False if the last holder removed the file while this process waited for it."""
        try:
            return os.path.samestat(path.stat(), os.fstat(descriptor))
        except FileNotFoundError:
            return False
