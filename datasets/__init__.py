"""Projects and their CAD parts: stored files, approved labels, tags and snapshots."""

from accounts.plumbing import old_names
from datasets.moved_names import MOVED

old_names.install(__name__, MOVED)
