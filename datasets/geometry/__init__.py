"""Reads STEP files. The app calls `reader`, which runs the kernel in a child process."""


class Unreadable(Exception):
    """The file can't be used. The message says why, for the person who pushed it."""
