"""The child process that runs the geometry kernel. It has no database, bucket or secrets.

It reads one JSON request per line, and answers each with one line.
"""

import gc
import json
import os
import resource
import sys
from pathlib import Path
from typing import Any

from datasets.geometry import Unreadable, text


def main(memory_bytes: int) -> None:
    # The kernel prints warnings to standard output, so answers use a duplicate of that descriptor.
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    # Importing the kernel creates many long-lived objects, which the garbage collector can skip.
    gc.disable()
    from datasets.geometry import kernel, thumbnail

    gc.freeze()
    gc.enable()

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (memory_bytes, memory_bytes))
    answers.write("{}\n")

    for line in sys.stdin:
        request = json.loads(line)
        folder = Path(request["folder"])
        answer: dict[str, Any] = {}
        try:
            content = (folder / "step").read_bytes()
            plain = text.plain_step(content, unpacked_limit=request["unpacked_limit"])
            reading = kernel.read(
                plain, face_limit=request["face_limit"], hole_limit=request["hole_limit"]
            )
            (folder / "mesh").write_bytes(reading.mesh.encode())
            (folder / "thumbnail").write_bytes(thumbnail.draw(reading.mesh))
            (folder / "facts").write_text(json.dumps(reading.facts))
        except Unreadable as error:
            answer = {"error": str(error)}
        except Exception as error:
            answer = {"error": _explain(error, memory_bytes), "restart": True}
        answers.write(json.dumps(answer) + "\n")


def _explain(error: Exception, memory_bytes: int) -> str:
    if isinstance(error, MemoryError) or "OutOfMemory" in type(error).__name__:
        return (
            f"Reading the file needs more than the limit of {memory_bytes // 2**20} MB of memory."
        )
    return f"The geometry kernel failed on this file: {type(error).__name__}."


if __name__ == "__main__":
    main(int(sys.argv[1]))
