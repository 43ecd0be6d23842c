"""How later apps take part in what happens here. Receivers run in the sender's transaction."""

from django.dispatch import Signal

# Someone's roles have changed, and they may now hold less. Sent with `actor` and `user_id`.
access_changed = Signal()

# Sent with `workspace`, just before it goes.
workspace_deleted = Signal()
