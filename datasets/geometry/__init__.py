"""Reads STEP files. Only `reader` belongs in the app: the rest runs in its child process."""


class Unreadable(Exception):
    """The file can't be used. The message says why, for the person who pushed it."""
