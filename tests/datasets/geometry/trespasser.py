"""The real child process, in which reading a file tries what a hostile one might.

The "file" is JSON that names the test's own folder, listener and process, and the error is JSON
too. A STEP file is read as usual. The arguments are that folder, and the flags in `pretend`.
"""

import ctypes
import fcntl
import json
import os
import platform
import resource
import runpy
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

from datasets.geometry import Unreadable, child, confinement, text
from datasets.geometry.confinement import landlock, linux, seccomp

PTRACE_SEIZE = 0x4206


def attempts(folder, port, pid):
    def trace():
        if ctypes.CDLL(None, use_errno=True).ptrace(PTRACE_SEIZE, pid, None, None):
            raise OSError(ctypes.get_errno(), "ptrace")

    def send_datagram():
        socket.socket(type=socket.SOCK_DGRAM).sendto(b"x", ("127.0.0.1", port))

    secret = folder / "secret"
    return {
        "read a file": secret.read_bytes,
        "list a folder": lambda: list(folder.iterdir()),
        "read an environment": Path(f"/proc/{pid}/environ").read_bytes,
        "create a file": (folder / "new").touch,
        "write a file": lambda: secret.write_text("changed"),
        "truncate a file": lambda: os.truncate(secret, 0),
        "change a mode": lambda: secret.chmod(0o666),
        "remove a file": secret.unlink,
        "connect": lambda: socket.socket().connect(("127.0.0.1", port)),
        "send a datagram": send_datagram,
        "open a unix socket": lambda: socket.socket(socket.AF_UNIX),
        "start a program": lambda: subprocess.run([folder / "program"]),
        "signal": lambda: os.kill(pid, signal.SIGCONT),
        "signal a thread": lambda: linux.syscall(seccomp.NUMBERS["tgkill"], pid, pid, 0),
        "aim SIGIO": lambda: fcntl.fcntl(0, fcntl.F_SETOWN, pid),
        "set a limit": lambda: resource.prlimit(pid, resource.RLIMIT_CORE, (0, 0)),
        "trace": trace,
        "import a library": lambda: __import__("charset_normalizer"),
        "start a thread": threading.Thread().start,
    }


def trespass(content, **limits):
    if not content.startswith(b"{"):
        return content
    print("a message\nof two lines", file=sys.stderr)
    os.write(2, b"straight to the log")
    given, allowed = json.loads(content), {}
    # Landlock would not bind a thread that was there before it.
    threads = Path("/proc/self/task").stat().st_nlink - 2
    for name, attempt in attempts(Path(given["folder"]), given["port"], given["pid"]).items():
        try:
            attempt()
            allowed[name] = True
        except PermissionError:
            allowed[name] = False
    raise Unreadable(json.dumps({"allowed": allowed, "threads": threads}))


def pretend(flags):
    """Makes this process's system look like another. Linux itself then denies having the calls."""
    calls = {"--no-landlock": landlock.CREATE_RULESET, "--no-seccomp": seccomp.NUMBERS["seccomp"]}
    program = [(seccomp.LOAD, 0, 0, seccomp.NUMBER)]
    for flag in calls.keys() & flags:
        program += [(seccomp.IF_EQUAL, 0, 1, calls[flag]), seccomp.NO_SUCH_CALL]
    seccomp.install([*program, seccomp.ALLOW])
    if "--arm64" in flags:
        platform.machine = lambda: "aarch64"
    if "--macos" in flags:
        confinement.sys = SimpleNamespace(platform="darwin")


if __name__ == "__main__":
    # A checkout holds `.env`, and is both the working folder and on the path. So is the test's.
    os.chdir(sys.argv[1])
    sys.path.append(sys.argv[1])
    pretend(sys.argv)
    if "--trial" in sys.argv:
        runpy.run_module(confinement.__name__)
    else:
        text.plain_step = trespass
        child.main(int(sys.argv[-1]))
