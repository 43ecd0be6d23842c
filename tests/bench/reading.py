"""What reading a file costs. Each measurement runs as a process of its own, and prints JSON.

python -m tests.bench.reading {transfer,whole,structure,arrays} FILE...
"""

import gc
import io
import json
import os
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from datasets.geometry import Unreadable, text

REPEATS = 5


def measure(what: str, *files: Path, checkout: Path | None = None) -> list[dict[str, Any]]:
    """Runs with the allocator and thread settings of the geometry process."""
    from datasets.geometry.reader import ALLOCATOR

    command = [sys.executable, "-m", __name__, what, *map(str, files)]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", **ALLOCATOR}
    printed = subprocess.run(
        command, env=environment, cwd=checkout, stdout=subprocess.PIPE, check=True
    ).stdout
    # The kernel prints its own warnings before the answer.
    return list(json.loads(printed.splitlines()[-1]))


def transfer(content: bytes) -> dict[str, Any]:
    """The least that gives a shape: no mesh, no facts."""
    from OCP.STEPControl import STEPControl_Reader

    plain, start = _plain(content), time.process_time()
    reader = STEPControl_Reader()
    reader.ReadStream("part", io.BytesIO(plain))
    assert reader.TransferRoots()
    return {"seconds": time.process_time() - start, "peak_mb": _peak_mb()}


def whole(content: bytes) -> dict[str, Any]:
    """All that the geometry process does for a file, and how much of it finds the structure."""
    from datasets.geometry import descriptor, kernel, thumbnail

    # As in the geometry process, garbage is collected only between files.
    gc.collect()
    gc.disable()
    start = time.process_time()
    reading = kernel.read(_plain(content), face_limit=50_000, hole_limit=5_000)
    reading.mesh.encode()
    thumbnail.draw(reading.mesh)
    json.dumps(facts := reading.facts)
    saved = sum(len(group) - 1 for group in facts["structure"]["repeats"])
    read = time.process_time()
    descriptor.describe(facts["faces"], facts["volume_mm3"])
    return {
        "seconds": read - start,
        "descriptor_seconds": time.process_time() - read,
        "structure_seconds": reading.structure_seconds,
        "peak_mb": _peak_mb(),
        "faces": facts["face_count"],
        "decisions": facts["face_count"] - saved,
    }


def structure(content: bytes) -> dict[str, Any]:
    """The medians of several readings, or nothing for a file that is refused."""
    try:
        runs = [whole(content) for _ in range(REPEATS)]
    except Unreadable:
        return {}
    return {name: statistics.median(run[name] for run in runs) for name in runs[0]}


def arrays(content: bytes) -> dict[str, Any]:
    """The least time of a bare read, and of making the arrays of the graph and the mesh."""
    from datasets.geometry import kernel
    from datasets.geometry.mesh import Mesh, as_npz

    plain, times = _plain(content), []
    try:
        stored = kernel.read(plain, face_limit=50_000).mesh.encode()
        for _ in range(3):
            start = time.process_time()
            kernel.read_graph(plain, face_limit=50_000, hole_limit=5_000)
            as_npz(Mesh.decode(stored).arrays())
            times.append((time.process_time() - start, transfer(content)["seconds"]))
    except Unreadable:
        return {}
    return dict(zip(("seconds", "bare_seconds"), map(min, zip(*times, strict=True)), strict=True))


def _plain(content: bytes) -> bytes:
    return text.plain_step(content, unpacked_limit=2**30)


def _peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


if __name__ == "__main__":
    run = {"transfer": transfer, "whole": whole, "structure": structure, "arrays": arrays}[
        sys.argv[1]
    ]
    print("\n" + json.dumps([run(Path(name).read_bytes()) for name in sys.argv[2:]]))
