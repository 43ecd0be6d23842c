"""Reads files in long-lived child processes, so that a crash or hang fails only one file."""

import json
import logging
import math
import os
import select
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO, Any

from django.conf import settings

from datasets.geometry import LENGTH, Unreadable, kinds, over_memory_limit
from datasets.geometry.components import MOST_COMPONENTS, Component

logger = logging.getLogger(__name__)
CHILD = ["-m", "datasets.geometry.child"]
TRIAL = ["-m", "datasets.geometry.confinement"]
CHUNK = 2**16  # What a pipe holds.
STARTUP_SECONDS = 120
MEMORY_CHECK_SECONDS = 0.25
# The kernel leaks a little memory with every file, so a child is replaced after this many.
FILES_PER_CHILD = 2000
INHERITED = ("PATH", "LD_LIBRARY_PATH", "LANG", "OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
# Make glibc keep freed memory for the next file, instead of returning it to the system.
ALLOCATOR = {
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(64 * 2**20),
}

# Facts are saved as a `Blob`'s fields. A child that a file has taken over must not be able to set
# the others, such as the workspace or the hash.
FACTS = {
    "kernel",
    "suffix",
    "unit",
    "face_count",
    "solid_count",
    "volume_mm3",
    "box_mm",
    "faces",
    "warning",
    "structure",
    "facts_version",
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
        answer, files = self._answer(step, "facts")
        return Geometry(answer["facts"], *files)

    def read_graph(self, step: IO[bytes]) -> bytes:
        """The part's face adjacency graph, as an `.npz` file."""
        _, [graph] = self._answer(step, "graph")
        return graph

    def read_components(self, step: IO[bytes]) -> list[Component]:
        answer, files = self._answer(step, "components")
        return [
            Component(name, count, file)
            for (name, count), file in zip(answer["components"], files, strict=True)
        ]

    def _answer(self, step: IO[bytes], wants: str) -> tuple[dict[str, Any], list[bytes]]:
        child = self.child if self.child and self.child.poll() is None else self._start()
        self._files_read += 1
        try:
            answer, files = _ask(child, step, settings.GEOMETRY_SECONDS, wants)
        except BaseException:
            # The child may be left in the middle of a file.
            self.stop()
            raise
        if log := answer.get("log"):
            logger.warning("The geometry kernel says: %.1000r", log)
        if answer.get("restart") or self._files_read >= FILES_PER_CHILD:
            self.stop()
        if "error" in answer:
            raise Unreadable(str(answer["error"]))
        return answer, files

    def stop(self) -> None:
        if self.child:
            with suppress(BrokenPipeError), self.child:
                self.child.kill()
        self.child, self._files_read = None, 0

    def _start(self) -> subprocess.Popen[bytes]:
        self.stop()
        self.child = _launch([*CHILD, str(settings.GEOMETRY_MEMORY_BYTES)])
        try:
            _Pipes(self.child, STARTUP_SECONDS).receive()
        except (_TimedOut, _TooLarge, _Broken):
            self.stop()
            raise KernelUnavailable(
                "The geometry kernel did not start. Its error is above."
            ) from None
        return self.child


def missing_confinement() -> list[str]:
    """Which of Landlock and seccomp a child has to do without on this system."""
    with _launch(TRIAL) as trial:
        printed, _ = trial.communicate()
    if trial.returncode:
        raise KernelUnavailable("A process could not be confined. Its error is above.")
    return printed.decode().split()


def _launch(arguments: list[str]) -> subprocess.Popen[bytes]:
    environment = {name: os.environ[name] for name in INHERITED if name in os.environ}
    return subprocess.Popen(
        [sys.executable, *arguments],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=Path(__file__).parents[2],
        env={**environment, "OPENBLAS_NUM_THREADS": "1", **ALLOCATOR},
    )


def _ask(
    child: subprocess.Popen[bytes], step: IO[bytes], seconds: float, wants: str
) -> tuple[dict[str, Any], list[bytes]]:
    pipes = _Pipes(child, seconds)
    pipes.slow_at = time.monotonic() + _SLOW_SECONDS
    limits = {
        "unpacked_limit": settings.MAX_UNPACKED_BYTES,
        "face_limit": settings.MAX_FACES,
        "hole_limit": settings.MAX_HOLES_IN_A_FACE,
        "wants": wants,
    }
    try:
        for frame in chain(
            [json.dumps(limits).encode()], iter(lambda: step.read(CHUNK), b""), [b""]
        ):
            pipes.send(frame)
        answer = _parse(pipes.receive(), wants)
        counts = {"facts": 2, "graph": 1, "components": len(answer.get("components", []))}
        files = 0 if "error" in answer else counts[wants]
        return answer, [pipes.receive() for _ in range(files)]
    except _TimedOut:
        cause = f"Reading the file took more than the limit of {seconds} s."
    except _TooLarge:
        cause = over_memory_limit(settings.GEOMETRY_MEMORY_BYTES)
    except _Broken:
        child.kill()
        code = child.wait()
        ending = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        cause = f"The geometry kernel crashed on this file ({ending}), or ran out of memory."
    return {"error": cause, "restart": True}, []


def _parse(frame: bytes, wants: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        match answer := json.loads(frame):
            case {"error": str()}:
                return dict(answer)
            case dict() if wants == "graph":
                return {"log": answer.get("log")}
            case {"components": list(found)} if wants == "components" and _are_components(found):
                return dict(answer)
            case {"facts": dict(facts)} if wants == "facts" and _are_facts(facts):
                return {key: answer.get(key) for key in ("facts", "log", "restart")}
    raise _Broken


def _are_facts(facts: dict[str, Any]) -> bool:
    return facts.keys() == FACTS and facts["suffix"] in (kinds.STEP, kinds.IGES, kinds.BREP)


def _are_components(found: list[Any]) -> bool:
    is_named = (isinstance(each, list) and list(map(type, each)) == [str, int] for each in found)
    return len(found) <= MOST_COMPONENTS and all(is_named)


class _TimedOut(Exception):
    pass


class _TooLarge(Exception):
    pass


class _Broken(Exception):
    """The child has died, or has sent what is not an answer."""


class _Pipes:
    """Frames to and from a child, all within one time limit. `child` describes them."""

    def __init__(self, child: subprocess.Popen[bytes], seconds: float) -> None:
        assert child.stdin
        assert child.stdout
        self.to_child, self.from_child = child.stdin.fileno(), child.stdout.fileno()
        self.pid = child.pid
        self.deadline = time.monotonic() + seconds
        self.slow_at = math.inf
        os.set_blocking(self.to_child, False)

    def send(self, frame: bytes) -> None:
        rest = memoryview(LENGTH.pack(len(frame)) + frame)
        # A child that stopped reading may have said why.
        with suppress(BrokenPipeError):
            while rest:
                self._wait(self.to_child, select.POLLOUT)
                with suppress(BlockingIOError):
                    rest = rest[os.write(self.to_child, rest) :]

    def receive(self) -> bytes:
        [size] = LENGTH.unpack(self._read(LENGTH.size))
        if size > settings.GEOMETRY_MEMORY_BYTES:
            raise _Broken
        return self._read(size)

    def _read(self, size: int) -> bytes:
        chunks = []
        while size:
            self._wait(self.from_child, select.POLLIN)
            if not (chunk := os.read(self.from_child, min(size, CHUNK))):
                raise _Broken
            chunks.append(chunk)
            size -= len(chunk)
        return b"".join(chunks)

    def _wait(self, descriptor: int, event: int) -> None:
        (waiting := select.poll()).register(descriptor, event)
        while (left := self.deadline - time.monotonic()) > 0:
            if waiting.poll(1000 * min(left, MEMORY_CHECK_SECONDS)):
                return
            if sys.platform != "linux" and _is_too_large(self.pid):
                raise _TooLarge
            if time.monotonic() > self.slow_at:
                self.slow_at = math.inf
                threading.Thread(target=_keep_one_ready, daemon=True).start()
        raise _TimedOut


def _is_too_large(pid: int) -> bool:
    """Only Linux enforces the limit that a child sets on itself, so elsewhere it is watched."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        return bool(psutil.Process(pid).memory_info().rss > settings.GEOMETRY_MEMORY_BYTES)
    return False


_idle: list[Reader] = []
_starting = threading.Lock()
_SLOW_SECONDS = 5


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


def _keep_one_ready() -> None:
    """While a slow file is read, another tenant's part must not wait for a kernel to start."""
    with _starting, suppress(KernelUnavailable):
        if not _idle:
            (spare := Reader())._start()
            _idle.append(spare)
