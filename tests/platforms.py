"""`make platforms`: checks what can be checked here about systems that the tests don't run on."""

import os
import shutil
import sys
import tomllib
from pathlib import Path

import pytest

from tests.support.installation import run
from tests.support.shared import ROOT

UV = shutil.which("uv") or Path(sys.executable).with_name("uv")
PYTHONS = ["3.11", "3.12", "3.13"]
SERVER = ["x86_64-manylinux_2_28", "aarch64-manylinux_2_28", "aarch64-apple-darwin"]
CLIENT = [*SERVER, "x86_64-apple-darwin", "x86_64-pc-windows-msvc", "aarch64-pc-windows-msvc"]
WITH_MCP = [*SERVER, "x86_64-pc-windows-msvc"]


def requirements(folder, *extras):
    """What installing the package takes, including what builds it."""
    package = tomllib.loads((ROOT / folder / "pyproject.toml").read_text())
    optional = [name for e in extras for name in package["project"]["optional-dependencies"][e]]
    return [*package["project"]["dependencies"], *package["build-system"]["requires"], *optional]


def resolve(wanted, platform, python):
    """Asks uv for the pinned versions as wheels, so that nothing would have to be compiled."""
    options = ["--constraint", "requirements.txt", "--only-binary", ":all:", "--no-header"]
    target = ["--python-platform", platform, "--python-version", python, "--no-python-downloads"]
    command = [UV, "pip", "compile", "-", *options, *target]
    return run(command, os.environ, stdin="\n".join(wanted), check=False)


@pytest.mark.parametrize("python", PYTHONS)
@pytest.mark.parametrize(
    ("package", "platform"),
    [
        *(("server", each) for each in SERVER),
        *(("mds", each) for each in CLIENT),
        *(("mds[mcp]", each) for each in WITH_MCP),
    ],
)
def test_every_dependency_has_a_wheel(package, platform, python):
    source = {"server": ["."], "mds": ["cli"], "mds[mcp]": ["cli", "mcp"]}[package]
    done = resolve(requirements(*source), platform, python)
    assert done.returncode == 0, done.stderr
    assert "httpx==" in done.stdout


def test_a_missing_wheel_is_noticed():
    """The geometry kernel is not built for Alpine's C library."""
    done = resolve(requirements("."), "x86_64-unknown-linux-musl", PYTHONS[0])
    assert done.returncode == 1
    assert "wheels" in done.stderr


@pytest.mark.parametrize(("platform", "paths"), [("darwin", []), ("win32", ["cli/mds"])])
def test_no_call_is_made_that_the_system_lacks(platform, paths):
    """The standard library's type stubs say which system has each function."""
    cache = ["--cache-dir", ROOT / ".mypy_cache" / platform]
    command = [sys.executable, "-m", "mypy", "--platform", platform, *cache, *paths]
    environment = {**os.environ, "DJANGO_SETTINGS_MODULE": "config.settings"}
    done = run(command, environment, check=False, seconds=1800)
    assert done.returncode == 0, done.stdout + done.stderr
