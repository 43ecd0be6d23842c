"""The child process that runs the geometry kernel. It has no database, bucket or secrets.

Once confined it can open nothing but its libraries, so all that it reads and writes goes through
its two pipes, in frames that each begin with their length. A request is a frame of JSON, the file
in any number of frames, and an empty one. An answer is JSON and then, unless it is an error,
the files that the request `wants`: a mesh and a thumbnail, a graph, or an assembly's components.
"""

import gc
import io
import json
import os
import resource
import sys
from typing import Any

from datasets.geometry import LENGTH, Unreadable, over_memory_limit, text
from datasets.geometry.confinement import confine


def main(memory_bytes: int) -> None:
    # The kernel prints warnings to standard output, so answers use a duplicate of that descriptor.
    answers, nowhere = os.fdopen(os.dup(1), "wb"), os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    # The garbage collector runs only between files, and skips the kernel's long-lived objects.
    # During a large file it would walk the same faces again and again.
    gc.disable()
    from datasets.geometry import components, kernel, thumbnail

    gc.freeze()
    log = io.StringIO()

    def send(answer: dict[str, Any], *files: bytes) -> None:
        answer["log"] = log.getvalue()
        log.seek(0)
        log.truncate()
        for frame in (json.dumps(answer).encode(), *files):
            answers.writelines([LENGTH.pack(len(frame)), frame])
        answers.flush()

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_AS, (memory_bytes, memory_bytes))
        # For the one file that it can write, which is in memory and holds an IGES file.
        resource.setrlimit(resource.RLIMIT_FSIZE, (memory_bytes, memory_bytes))
    confine()
    # Standard error is the worker's log or the operator's terminal, which a hostile file must not
    # reach. From here on, messages go to the worker with each answer.
    os.dup2(nowhere, 2)
    sys.stderr = log
    send({})

    while limits := json.loads(_receive() or "{}"):
        try:
            content = b"".join(iter(_receive, b""))
            plain = text.plain_step(content, unpacked_limit=limits["unpacked_limit"])
            most = {name: limits[name] for name in ("face_limit", "hole_limit")}
            if limits.get("wants") == "graph":
                send({}, kernel.read_graph(plain, **most))
            elif limits.get("wants") == "components":
                found = components.explode(plain)
                listed = [[each.name, each.count] for each in found]
                send({"components": listed}, *(each.step for each in found))
            else:
                reading = kernel.read(plain, **most)
                send({"facts": reading.facts}, reading.mesh.encode(), thumbnail.draw(reading.mesh))
        except Unreadable as error:
            send({"error": str(error)})
        except Exception as error:
            send({"error": _explain(error, memory_bytes), "restart": True})
            return
        gc.collect()


def _receive() -> bytes:
    """The next frame. It is empty once the worker has gone."""
    head = sys.stdin.buffer.read(LENGTH.size)
    return sys.stdin.buffer.read(LENGTH.unpack(head)[0]) if head else b""


def _explain(error: Exception, memory_bytes: int) -> str:
    if isinstance(error, MemoryError) or "OutOfMemory" in type(error).__name__:
        return over_memory_limit(memory_bytes)
    return f"The geometry kernel failed on this file: {type(error).__name__}."


if __name__ == "__main__":
    main(int(sys.argv[1]))
