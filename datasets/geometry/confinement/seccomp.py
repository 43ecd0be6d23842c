"""Limits which system calls a process can make. See seccomp(2)."""

import ctypes
import errno
import fcntl
import os
import platform
import struct
from collections.abc import Sequence

from datasets.geometry.confinement.linux import forgo_new_privileges, syscall

# Calls have other numbers on other processors, which get no filter.
MACHINE, AUDIT_ARCH = "x86_64", 0xC000003E
# Calls that reach nothing but the process itself, its open descriptors and files' metadata.
HARMLESS = {
    "read": 0,
    "readv": 19,
    "pread64": 17,
    "write": 1,
    "writev": 20,
    "lseek": 8,
    "ftruncate": 77,
    "close": 3,
    "dup2": 33,
    "fstat": 5,
    "newfstatat": 262,
    "stat": 4,
    "lstat": 6,
    "statx": 332,
    "getdents64": 217,
    "getcwd": 79,
    "brk": 12,
    "mmap": 9,
    "mremap": 25,
    "munmap": 11,
    "mprotect": 10,
    "madvise": 28,
    "futex": 202,
    "set_robust_list": 273,
    "rseq": 334,
    "sched_yield": 24,
    "sched_getaffinity": 204,
    "rt_sigaction": 13,
    "rt_sigprocmask": 14,
    "rt_sigreturn": 15,
    "sigaltstack": 131,
    "restart_syscall": 219,
    "clock_gettime": 228,
    "clock_nanosleep": 230,
    "gettimeofday": 96,
    "times": 100,
    "getrusage": 98,
    "getpid": 39,
    "gettid": 186,
    "getrandom": 318,
    "sysinfo": 99,
    "uname": 63,
    "exit": 60,
    "exit_group": 231,
}
NUMBERS = {
    **HARMLESS,
    "openat": 257,
    "fcntl": 72,
    "clone": 56,
    "clone3": 435,
    "tgkill": 234,
    "seccomp": 317,
}

# Classic BPF's opcodes, and the offsets in `struct seccomp_data`.
LOAD, IF_EQUAL, IF_ANY_BIT, RETURN = 0x20, 0x15, 0x45, 0x06
NUMBER, ARCHITECTURE, ARGUMENTS = 0, 4, 16
KILL, FAIL_WITH, SUCCEED = 0x80000000, 0x00050000, 0x7FFF0000
SET_MODE_FILTER = ON_EVERY_THREAD = 1
CLONE_THREAD = 0x10000

# An opcode, how many steps to skip if its test is true and if it is false, and its operand.
Step = tuple[int, int, int, int]
ALLOW: Step = (RETURN, 0, 0, SUCCEED)
REFUSE: Step = (RETURN, 0, 0, FAIL_WITH | errno.EPERM)
NO_SUCH_CALL: Step = (RETURN, 0, 0, FAIL_WITH | errno.ENOSYS)


def compute_only() -> bool:
    """Refuses every call that is not listed. Returns False if the system can't filter them."""
    if platform.machine() != MACHINE:
        return False
    writing = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
    rules = {
        **{name: [ALLOW] for name in HARMLESS},
        "openat": [_load_argument(2), (IF_ANY_BIT, 0, 1, writing), REFUSE, ALLOW],
        # Its other commands can have a signal sent to any process.
        "fcntl": _allow_if(1, [fcntl.F_GETFD, fcntl.F_SETFD, fcntl.F_GETFL]),
        "clone": [_load_argument(0), (IF_ANY_BIT, 0, 1, CLONE_THREAD), ALLOW, REFUSE],
        # A filter can't read its flags. Told that there is no such call, glibc uses `clone`.
        "clone3": [NO_SUCH_CALL],
        # `abort` signals its own process.
        "tgkill": _allow_if(0, [os.getpid()]),
    }
    program = [
        (LOAD, 0, 0, ARCHITECTURE),
        (IF_EQUAL, 1, 0, AUDIT_ARCH),
        (RETURN, 0, 0, KILL),
        (LOAD, 0, 0, NUMBER),
    ]
    for name, steps in rules.items():
        program += [(IF_EQUAL, 0, len(steps), NUMBERS[name]), *steps]
    try:
        install([*program, REFUSE])
    except OSError:
        return False
    return True


def install(program: Sequence[Step]) -> None:
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in program))
    described = struct.pack("HP", len(program), ctypes.addressof(code))
    forgo_new_privileges()
    if syscall(NUMBERS["seccomp"], SET_MODE_FILTER, ON_EVERY_THREAD, described):
        raise OSError("A thread could not take the filter.")


def _load_argument(position: int) -> Step:
    """Its low 32 bits, which are all that these calls read."""
    return (LOAD, 0, 0, ARGUMENTS + 8 * position)


def _allow_if(position: int, values: Sequence[int]) -> list[Step]:
    tests = [(IF_EQUAL, len(values) - n, 0, value) for n, value in enumerate(values)]
    return [_load_argument(position), *tests, REFUSE, ALLOW]
