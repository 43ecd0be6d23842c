"""Reads files in long-lived child processes, so that a crash or hang fails only one file."""

import json
import os
import selectors
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from django.conf import settings

from datasets.geometry import Unreadable

STARTUP_SECONDS = 120
# The kernel leaks a little memory with every file, so a child is replaced after this many.
FILES_PER_CHILD = 2000
INHERITED = ("PATH", "LD_LIBRARY_PATH", "LANG", "OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
# Make glibc keep freed memory for the next file, instead of returning it to the system.
ALLOCATOR = {
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(64 * 2**20),
}


class KernelUnavailable(Exception):
    """The child process can't start. The fault is the installation's, not the file's."""


@dataclass(frozen=True)
class Geometry:
    facts: dict[str, Any]
    mesh: bytes
    thumbnail: bytes


class Reader:
    """One child process, started when first needed and again after it has failed."""

    def __init__(self) -> None:
        self.child: subprocess.Popen[bytes] | None = None
        self._files_read = 0

    def read(self, step: IO[bytes]) -> Geometry:
        with tempfile.TemporaryDirectory(prefix="partkeep-") as name:
            folder = Path(name)
            with (folder / "step").open("wb") as copy:
                shutil.copyfileobj(step, copy)
            answer = self._ask(folder)
            self._files_read += 1
            if answer.get("restart") or self._files_read >= FILES_PER_CHILD:
                self.stop()
            if "error" in answer:
                raise Unreadable(answer["error"])
            facts = json.loads((folder / "facts").read_text())
            return Geometry(
                facts, (folder / "mesh").read_bytes(), (folder / "thumbnail").read_bytes()
            )

    def stop(self) -> None:
        if self.child:
            with suppress(BrokenPipeError), self.child:
                self.child.kill()
        self.child, self._files_read = None, 0

    def _ask(self, folder: Path) -> dict[str, Any]:
        child = self.child if self.child and self.child.poll() is None else self._start()
        request = {
            "folder": str(folder),
            "unpacked_limit": settings.MAX_UNPACKED_BYTES,
            "face_limit": settings.MAX_FACES,
            "hole_limit": settings.MAX_HOLES_IN_A_FACE,
        }
        assert child.stdin
        with suppress(BrokenPipeError):
            child.stdin.write(json.dumps(request).encode() + b"\n")
            child.stdin.flush()
        line = _next_line(child, settings.GEOMETRY_SECONDS)
        if line:
            return dict(json.loads(line))
        if line is None:
            cause = f"Reading the file took more than the limit of {settings.GEOMETRY_SECONDS} s."
        else:
            code = child.wait()
            ending = signal.strsignal(-code) if code < 0 else f"exit status {code}"
            cause = f"The geometry kernel crashed on this file ({ending}), or ran out of memory."
        return {"error": cause, "restart": True}

    def _start(self) -> subprocess.Popen[bytes]:
        self.stop()
        environment = {name: os.environ[name] for name in INHERITED if name in os.environ}
        self.child = subprocess.Popen(
            [sys.executable, "-m", "datasets.geometry.child", str(settings.GEOMETRY_MEMORY_BYTES)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=Path(__file__).parents[2],
            env={**environment, "OPENBLAS_NUM_THREADS": "1", **ALLOCATOR},
        )
        if not _next_line(self.child, STARTUP_SECONDS):
            self.stop()
            raise KernelUnavailable("The geometry kernel did not start. Its error is above.")
        return self.child


def _next_line(child: subprocess.Popen[bytes], seconds: float) -> bytes | None:
    """The child's next line of output: None after a time-out, and empty if the child has died."""
    assert child.stdout
    with selectors.DefaultSelector() as selector:
        selector.register(child.stdout, selectors.EVENT_READ)
        return child.stdout.readline() if selector.select(seconds) else None


_idle: list[Reader] = []


@contextmanager
def borrow() -> Iterator[Reader]:
    """Lends an idle `Reader` to the caller, creating another if all are in use."""
    try:
        reader = _idle.pop()
    except IndexError:
        reader = Reader()
    try:
        yield reader
    finally:
        _idle.append(reader)
