"""The system's programs that some tests need. Without one they skip, except in CI."""

import ctypes
import os
import shutil
import sys

import pytest

from tests.support.shared import ROOT

# The shell is Chromium's engine without the browser's own windows, which cost a quarter more.
BROWSERS = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"]
# For each: the names that it may have, and how to get it.
PROGRAMS = {
    "Chromium": (
        [os.environ.get("CHROMIUM", ""), *BROWSERS],
        "sudo apt-get install chromium, or set CHROMIUM to its path",
    ),
    "nginx": (["nginx"], "sudo apt-get install nginx"),
    "PgBouncer": (["pgbouncer"], "sudo apt-get install pgbouncer"),
    "SeaweedFS": (["weed"], "put its weed on PATH, or install micromamba and run make weed"),
}
# Playwright drives Chromium through its own copy of Node.js, which links to this on Linux.
LIBRARIES = {"Chromium": ("libatomic.so.1", "sudo apt-get install libatomic1")}


def require(program):
    """The program's path."""
    names, remedy = PROGRAMS[program]
    folders = os.pathsep.join([os.environ["PATH"], "/usr/sbin", str(ROOT / ".tools/bin")])
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    path = next(filter(None, (shutil.which(name, path=folders) for name in names)), None)
    if path is None:
        give_up(f"needs {program}: {remedy}")
    if program in LIBRARIES and sys.platform == "linux":
        library, remedy = LIBRARIES[program]
        try:
            ctypes.CDLL(library)
        except OSError:
            give_up(f"needs {library}: {remedy}")
    return path
