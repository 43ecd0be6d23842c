"""Sharing and collaboration: shares, links, saved views, comments and clients' orders."""

from accounts.plumbing import old_names
from sharing.moved_names import MOVED

old_names.install(__name__, MOVED)
