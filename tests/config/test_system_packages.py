"""`scripts/system-packages`, on a PATH that holds only stand-ins, so that nothing is installed."""

import subprocess
import sys

import pytest

from tests.support import programs
from tests.support.shared import ROOT

NEEDED = "python3-venv libgl1 libx11-6 libexpat1"
COMMAND = "Run: sudo apt-get update && sudo apt-get install"
BARE = {
    "uname": "echo Linux",
    "id": "echo 0",
    "python3": "exit 1",
    "env": 'shift; "$@"',
    "apt-get": 'echo "$@" >> calls',
    **dict.fromkeys(["git", "make", "nginx", "pgbouncer"], ""),
}
USER = {"id": "echo 1000"}
SUDO = {"sudo": '[ "$1" = -n ] || { printf "sudo " >> calls; "$@"; }'}


@pytest.fixture
def prepare(tmp_path):
    """Returns the script's exit status, what it said, and its calls of apt-get."""

    def run(purpose, changes):
        for name, body in (BARE | changes).items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
            (tmp_path / name).chmod(0o755)
        (tmp_path / "calls").touch()
        done = subprocess.run(
            ["/bin/sh", ROOT / "scripts/system-packages", purpose, "python3"],
            cwd=tmp_path,
            env={"PATH": str(tmp_path)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        return done.returncode, done.stderr, (tmp_path / "calls").read_text().splitlines()

    return run


@pytest.mark.parametrize(("machine", "prefix"), [({}, ""), (USER | SUDO, "sudo ")])
def test_serving_installs_its_libraries_and_says_so(prepare, machine, prefix):
    status, said, [update, install] = prepare("serve", machine)
    assert (status, said) == (0, f"Installing system packages with apt-get, as root: {NEEDED}\n")
    assert update.startswith(f"{prefix}update")
    assert install.startswith(f"{prefix}install")
    assert install.endswith(NEEDED)


@pytest.mark.parametrize("machine", [USER, USER | {"sudo": "exit 1"}, {"apt-get": "exit 100"}])
def test_serving_stops_with_the_command_where_it_cannot_install(prepare, machine):
    status, said, calls = prepare("serve", machine)
    assert (status, calls) == (1, [])
    assert said.endswith(f"{COMMAND} {NEEDED}\n")


def test_a_machine_that_has_everything_is_left_alone(prepare):
    assert prepare("test", {"python3": "", "chromium": ""}) == (0, "", [])


def test_testing_installs_a_browser(prepare):
    status, _, calls = prepare("test", {"python3": ""})
    assert (status, calls[-1].split()[-1]) == (0, "chromium-headless-shell")


def test_testing_installs_the_library_that_playwright_needs(prepare):
    lacks_it = {"python3": 'case "$*" in *libatomic*) exit 1; esac', "chromium": ""}
    assert prepare("serve", lacks_it) == (0, "", [])
    status, _, calls = prepare("test", lacks_it)
    assert (status, calls[-1].split()[-1]) == (0, "libatomic1")


def test_testing_goes_on_without_a_program_that_it_cannot_install(prepare):
    status, said, calls = prepare("test", USER | {"python3": ""})
    assert (status, calls) == (0, [])
    assert said.endswith(f"{COMMAND} chromium\n")


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip), ("true", pytest.fail)])
def test_a_missing_program_skips_its_tests_except_in_ci(monkeypatch, ci, outcome):
    monkeypatch.setenv("CI", ci)
    monkeypatch.setitem(programs.PROGRAMS, "Absent", (["no-such-program"], "get it"))
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="get it") as raised:
        programs.require("Absent")
    assert raised.type is outcome.Exception


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_a_missing_library_skips_the_tests_of_its_program(monkeypatch):
    monkeypatch.setenv("CI", "")
    monkeypatch.setitem(programs.PROGRAMS, "Shell", (["sh"], ""))
    monkeypatch.setitem(programs.LIBRARIES, "Shell", ("libabsent.so.1", "get it"))
    with pytest.raises(pytest.skip.Exception, match=r"needs libabsent\.so\.1: get it"):
        programs.require("Shell")
