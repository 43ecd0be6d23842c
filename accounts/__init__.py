from accounts.moved_names import MOVED
from accounts.plumbing import old_names

old_names.install(__name__, MOVED)
