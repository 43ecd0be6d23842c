from accounts.plumbing import old_names
from datasets.moved_names import MOVED

old_names.install(__name__, MOVED)
