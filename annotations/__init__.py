"""Labelling: the queue, review, quality checks, and the models that pre-label parts."""

from accounts.plumbing import old_names
from annotations.moved_names import MOVED

old_names.install(__name__, MOVED)
