"""Restarts the web server and workers if they die, and stops all their processes on exit."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress

from django.conf import settings
from django.core.management import CommandError

STOP_SECONDS = 6
# Longer than the time-outs of mail and webhooks, as running such a job again would send it twice.
WORKER_STOP_SECONDS = 40
# `serve` gives up on a child that dies within HEALTHY_SECONDS of starting, MOST_EARLY_DEATHS times
# in a row.
HEALTHY_SECONDS, MOST_EARLY_DEATHS = 10, 5
PR_SET_PDEATHSIG = 1
# `read` returns when the pipe from `serve` closes, which happens however `serve` dies.
WATCHER = 'read line; kill -TERM "$0"'


class Child:
    """A subprocess in its own process group, so that its descendants can be killed with it."""

    def __init__(
        self,
        name: str,
        arguments: Sequence[str],
        pass_fds: Sequence[int] = (),
        *,
        stop_seconds: float = STOP_SECONDS,
    ) -> None:
        self.name, self.arguments, self.pass_fds = name, arguments, pass_fds
        self.stop_seconds = stop_seconds
        self.early_deaths = 0
        self.watcher: subprocess.Popen[bytes] | None = None
        self.start()

    def start(self) -> None:
        self.started_at = time.monotonic()
        search_path = [str(settings.PACKAGE_DIR.parent), os.environ.get("PYTHONPATH", "")]
        self.process = subprocess.Popen(
            [sys.executable, "-P", *self.arguments],
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, search_path))},
            stdin=subprocess.DEVNULL,
            pass_fds=self.pass_fds,
            start_new_session=True,
            preexec_fn=_end_with_parent,
        )
        self.watcher = None if sys.platform == "linux" else _watcher_of(self.process.pid)

    def restart_if_dead(self) -> None:
        if (code := self.process.poll()) is None:
            return
        self.clear_away()
        died_early = time.monotonic() - self.started_at < HEALTHY_SECONDS
        self.early_deaths = self.early_deaths + 1 if died_early else 0
        if self.early_deaths >= MOST_EARLY_DEATHS:
            raise CommandError(f"The {self.name} keeps stopping. Its errors are above.")
        print(f"The {self.name} stopped with status {code}. Starting it again.", file=sys.stderr)
        self.start()

    def clear_away(self) -> None:
        """Kills what is left of the group, and the watcher, as the process id may be reused."""
        self.signal_group(signal.SIGKILL)
        if watcher := self.watcher:
            with watcher:
                watcher.kill()
                watcher.wait()

    def signal_group(self, number: signal.Signals) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, number)


def stop(children: Sequence[Child]) -> None:
    """Terminates the children, and kills any that is left after its `stop_seconds`.

    A job that is interrupted is picked up again by the next worker.
    """
    for child in children:
        child.process.terminate()
    started = time.monotonic()
    for child in children:
        _wait(child, until=started + STOP_SECONDS)
        if child.process.poll() is None and child.stop_seconds > STOP_SECONDS:
            _wait_unless_interrupted(child, until=started + child.stop_seconds)
        child.clear_away()
        child.process.wait()


def _wait(child: Child, *, until: float) -> None:
    with suppress(subprocess.TimeoutExpired):
        child.process.wait(max(until - time.monotonic(), 0))


def _wait_unless_interrupted(child: Child, *, until: float) -> None:
    handlers = {
        number: signal.signal(number, lambda *_: child.signal_group(signal.SIGKILL))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    # The terminal may have been closed.
    with suppress(OSError):
        print(
            f"The {child.name} has {until - time.monotonic():.0f} s to finish its jobs. Press "
            "Ctrl-C to stop it now. A job that is cut short runs again at the next start.",
            file=sys.stderr,
        )
    _wait(child, until=until)
    for number, handler in handlers.items():
        signal.signal(number, handler)


def _end_with_parent() -> None:
    """Asks Linux to send this child SIGTERM when `serve` dies, even if by SIGKILL."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGTERM)


def _watcher_of(pid: int) -> subprocess.Popen[bytes]:
    """Does the same as `_end_with_parent` on other systems, such as macOS."""
    return subprocess.Popen(
        ["/bin/sh", "-c", WATCHER, str(pid)], stdin=subprocess.PIPE, start_new_session=True
    )
