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
