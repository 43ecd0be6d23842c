import signal
import subprocess
import sys

import pytest

from config import supervisor

PARENT = """
import pathlib, sys, time
from django.conf import settings
from config import supervisor

settings.configure(PACKAGE_DIR=pathlib.Path("config").absolute())
sys.platform = sys.argv[1]
child = supervisor.Child("sleeper", ["-c", "import time; time.sleep(30)"])
print("started", flush=True)
time.sleep(30)
"""


@pytest.mark.parametrize("platform", sorted({sys.platform, "darwin"}))
def test_children_end_when_their_parent_is_killed(platform):
    parent = subprocess.Popen([sys.executable, "-c", PARENT, platform], stdout=subprocess.PIPE)
    assert parent.stdout.readline() == b"started\n"
    parent.kill()
    # The child has the same output, which therefore closes only when the child has ended.
    assert parent.communicate(timeout=10)[0] == b""


def test_a_restart_and_a_stop_leave_no_watcher(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    child = supervisor.Child("brief", ["-c", "pass"])
    first = child.watcher
    child.process.wait()
    child.restart_if_dead()
    supervisor.stop([child])
    assert child.watcher is not first
    assert (first.returncode, child.watcher.returncode) == (-9, -9)


STOPPING = """
import pathlib, sys, time
from django.conf import settings
from config import supervisor

settings.configure(PACKAGE_DIR=pathlib.Path("config").absolute())
supervisor.STOP_SECONDS = 0.1
job = pathlib.Path(sys.argv[1])
busy = f'''
import pathlib, signal, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
(job := pathlib.Path({str(job)!r})).touch()
while job.exists():
    time.sleep(0.02)
'''
child = supervisor.Child("worker", ["-c", busy], stop_seconds=30)
while not job.exists():
    time.sleep(0.02)
supervisor.stop([child])
print(child.process.returncode)
"""


@pytest.mark.parametrize(("is_interrupted", "status"), [(False, 0), (True, -signal.SIGKILL)])
def test_a_busy_worker_is_waited_for_until_a_second_signal(tmp_path, is_interrupted, status):
    command = [sys.executable, "-c", STOPPING, job := tmp_path / "job"]
    parent = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    assert "to finish its jobs" in parent.stderr.readline()

    parent.send_signal(signal.SIGINT) if is_interrupted else job.unlink()

    assert int(parent.communicate(timeout=20)[0]) == status
