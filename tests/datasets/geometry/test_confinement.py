import ctypes
import io
import json
import platform
import socket
import subprocess
import sys

import pytest

from config import checkups
from datasets.geometry import LENGTH, Unreadable, kernel, reader
from tests.datasets.geometry import trespasser
from tests.support.factories import sample

HARMLESS = {"import a library", "start a thread"}
READING = {"read a file", "list a folder", "read an environment"}
WRITING = {"create a file", "write a file", "remove a file"}


def landlock_version():
    """Asked of Linux, and not of the code under test."""
    is_filtered = (sys.platform, platform.machine()) == ("linux", "x86_64")
    return ctypes.CDLL(None).syscall(444, None, 0, 1) if is_filtered else 0


needs_both = pytest.mark.skipif(landlock_version() < 1, reason="needs Landlock, on x86-64")


@pytest.fixture
def trespass(tmp_path, monkeypatch):
    """What the child could do and could not. A process of the test's own stands for the worker."""

    def trespass(*flags):
        (tmp_path / "secret").write_text("secret")
        (tmp_path / "program").write_text("#!/bin/sh\n")
        (tmp_path / "program").chmod(0o700)
        command = ["-m", trespasser.__name__, str(tmp_path), *flags]
        monkeypatch.setattr(reader, "CHILD", command)
        monkeypatch.setattr(reader, "TRIAL", [*command, "--trial"])
        with (
            socket.create_server(("127.0.0.1", 0)) as listener,
            subprocess.Popen(["/bin/sleep", "600"], env={}) as worker,
        ):
            given = {"folder": str(tmp_path), "port": listener.getsockname()[1], "pid": worker.pid}
            confined = reader.Reader()
            try:
                geometry = confined.read(io.BytesIO(sample(1).step))
                with pytest.raises(Unreadable, match="allowed") as outcome:
                    confined.read(io.BytesIO(json.dumps(given).encode()))
            finally:
                confined.stop()
                worker.kill()
        free = kernel.read(sample(1).step, face_limit=100)
        assert (geometry.facts, geometry.mesh) == (free.facts, free.mesh.encode())
        found = json.loads(str(outcome.value))
        assert found["threads"] == 1
        allowed = {name for name, worked in found["allowed"].items() if worked}
        return allowed, found["allowed"].keys() - allowed

    return trespass


@needs_both
def test_the_child_reads_its_libraries_and_reaches_nothing_else(trespass, tmp_path, capfd, caplog):
    allowed, _ = trespass()
    assert allowed == HARMLESS
    assert {path.name for path in tmp_path.iterdir()} == {"secret", "program"}
    assert (tmp_path / "secret").read_text() == "secret"
    assert "straight to the log" not in capfd.readouterr().err
    assert caplog.messages == [r"The geometry kernel says: 'a message\nof two lines\n'"]
    assert "confine the geometry kernel" in checkups.kernel()


@needs_both
def test_without_landlock_the_filter_refuses_all_but_reading(trespass):
    allowed, _ = trespass("--no-landlock")
    assert allowed == HARMLESS | READING
    with pytest.raises(checkups.NotInUse, match="lacks Landlock, so"):
        checkups.kernel()


@needs_both
def test_on_another_processor_landlock_alone_guards_files(trespass):
    allowed, refused = trespass("--arm64")
    assert refused >= READING | WRITING | {"start a program", "trace"}
    assert allowed >= HARMLESS | {"open a unix socket"}
    with pytest.raises(checkups.NotInUse, match="lacks seccomp, so"):
        checkups.kernel()


@needs_both
@pytest.mark.parametrize("flags", [["--no-landlock", "--no-seccomp"], ["--macos"]])
def test_where_the_system_has_neither_the_child_runs_and_doctor_says_so(trespass, flags):
    """This also shows that the attempts of the tests above would otherwise have worked."""
    _, refused = trespass(*flags)
    assert refused <= {"trace"}  # Some systems let a process trace only its own children.
    with pytest.raises(checkups.NotInUse, match="lacks Landlock and seccomp, so"):
        checkups.kernel()


def framed(*frames):
    return b"".join(LENGTH.pack(len(frame)) + frame for frame in frames)


WITH_A_HASH = json.dumps({"facts": dict.fromkeys([*reader.FACTS, "sha256"])}).encode()


@pytest.mark.parametrize(
    "answer",
    [b"\xff" * 8, framed(b"[]"), framed(b"{"), framed(WITH_A_HASH, b"mesh", b"thumbnail")],
    ids=["endless", "a list", "not JSON", "more than facts"],
)
def test_a_malformed_answer_costs_one_file(monkeypatch, answer):
    script = f"import os, time; os.write(1, bytes(8) + {answer}); time.sleep(600)"
    monkeypatch.setattr(reader, "CHILD", ["-c", script])
    with pytest.raises(Unreadable, match="crashed"):
        (confined := reader.Reader()).read(io.BytesIO(b"step"))
    assert confined.child is None


def test_a_child_that_stops_reading_a_large_file_runs_out_of_time(monkeypatch, settings):
    settings.GEOMETRY_SECONDS = 0.2
    script = "import os, time; os.write(1, bytes(8)); time.sleep(600)"
    monkeypatch.setattr(reader, "CHILD", ["-c", script])
    with pytest.raises(Unreadable, match="took more than"):
        reader.Reader().read(io.BytesIO(bytes(2**22)))
