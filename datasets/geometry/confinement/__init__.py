"""Confines the process that parses strangers' files, in case one of them takes it over."""

import site
import sys
import sysconfig
from pathlib import Path

from datasets.geometry.confinement import landlock, seccomp


def confine() -> list[str]:
    """Leaves this process its open descriptors, and the right to read its libraries.

    Returns the names of the mechanisms that the system lacks.
    """
    if sys.platform != "linux":
        return ["Landlock", "seccomp"]
    sys.dont_write_bytecode = True
    # Not all of `sys.path`, which in a checkout covers `.env` and `PARTKEEP_HOME`.
    libraries = [
        sysconfig.get_path("stdlib"),
        sysconfig.get_config_var("DESTSHARED"),
        *site.getsitepackages(),
        site.getusersitepackages(),
        Path(__file__).parents[1],
    ]
    applied = {
        "Landlock": landlock.read_only([Path(each) for each in libraries if each]),
        "seccomp": seccomp.compute_only(),
    }
    return [name for name, is_applied in applied.items() if not is_applied]
