"""Limits which files a process can open. See landlock(7)."""

import os
import struct
import sys
from collections.abc import Iterable
from pathlib import Path

from datasets.geometry.confinement.linux import forgo_new_privileges, syscall

CREATE_RULESET, ADD_RULE, RESTRICT_SELF = 444, 445, 446
ASK_VERSION = PATH_BENEATH = 1
READ_FILE, READ_DIR = 1 << 2, 1 << 3
# How many kinds of file access each early version of Landlock can refuse. Later ones have 16.
KINDS_OF_ACCESS = {1: 13, 2: 14, 3: 15, 4: 15}
TCP_BIND_AND_CONNECT = ABSTRACT_SOCKETS_AND_SIGNALS = 0b11


def read_only(folders: Iterable[Path]) -> bool:
    """Refuses all but reading below `folders`. Returns False if the system has no Landlock.

    It also keeps the process from tracing any other. It binds only the calling thread, and the
    threads that it starts later.
    """
    if sys.platform != "linux":
        return False
    try:
        version = syscall(CREATE_RULESET, None, 0, ASK_VERSION)
    except OSError:
        return False
    refused = struct.pack(
        "=QQQ",
        (1 << KINDS_OF_ACCESS.get(version, 16)) - 1,
        TCP_BIND_AND_CONNECT if version >= 4 else 0,
        ABSTRACT_SOCKETS_AND_SIGNALS if version >= 6 else 0,
    )
    ruleset = syscall(CREATE_RULESET, refused, len(refused), 0)
    for folder in filter(os.path.isdir, folders):
        opened = os.open(folder, os.O_PATH)
        rule = struct.pack("=Qi", READ_FILE | READ_DIR, opened)
        syscall(ADD_RULE, ruleset, PATH_BENEATH, rule, 0)
        os.close(opened)
    forgo_new_privileges()
    syscall(RESTRICT_SELF, ruleset, 0)
    os.close(ruleset)
    return True
