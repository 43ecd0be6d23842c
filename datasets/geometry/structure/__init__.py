"""Finds a part's bodies, features and repeats. `docs/formats.md` describes the result."""

# Raise it when a rule changes, and stored files are read again.
VERSION = 2
FEATURE_KINDS = ("through_hole", "blind_hole", "fillet", "chamfer", "boss", "pocket")
