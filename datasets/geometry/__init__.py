"""Reads STEP files. The app calls `reader`, which runs the kernel in a child process."""

import struct

# What each frame between the worker and its child process begins with.
LENGTH = struct.Struct("!Q")


class Unreadable(Exception):
    """The file can't be used. The message says why, for the person who pushed it."""


def over_memory_limit(memory_bytes: int) -> str:
    return f"Reading the file needs more than the limit of {memory_bytes // 2**20} MB of memory."
